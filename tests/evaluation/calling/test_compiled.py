import ctypes
import math
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numba
import numpy as np
import pytest
from numba import types
from scipy import LowLevelCallable
from support import EXAMPLES, IS_WINDOWS, MODEL, essence

from brkgagopt import SettingError, minimize

BOX = [(-5, 5)] * 2
SETTINGS = {"method": "brkga", "seed": 1, "max_evals": 2000}
C_SOURCE = """
double bowl(int n, double *x) {
    double value = x[0] * x[0] + x[n - 1] * x[n - 1];
    x[0] = 99;
    return value;
}
double raised(int n, double *x, void *floor) { return bowl(n, x) + *(double *)floor; }
"""
C_SIGNATURE = types.float64(types.intc, types.CPointer(types.float64))


def bowl(x):
    return x[0] * x[0] + x[1] * x[1]


@pytest.fixture
def library(folder):
    if IS_WINDOWS:
        pytest.skip("Windows comes with no C compiler")
    Path("bowl.c").write_text(C_SOURCE)
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-ffp-contract=off", "bowl.c", "-o", "bowl.so"], check=True
    )
    loaded = ctypes.CDLL(str(folder / "bowl.so"))
    loaded.bowl.restype = loaded.raised.restype = ctypes.c_double
    loaded.bowl.argtypes = [ctypes.c_int, ctypes.POINTER(ctypes.c_double)]
    loaded.raised.argtypes = [*loaded.bowl.argtypes, ctypes.c_void_p]
    return loaded


def test_every_kind_gives_the_run_of_the_python_function(library):
    expected = essence(minimize(bowl, BOX, **SETTINGS))
    cfunc = numba.cfunc(C_SIGNATURE)(lambda n, x: x[0] * x[0] + x[1] * x[1])
    for fun in (numba.njit(bowl), cfunc, library.bowl, LowLevelCallable(library.bowl)):
        assert essence(minimize(fun, BOX, **SETTINGS)) == expected


def test_a_pointer_from_ctypes_is_taken_whatever_the_size_of_long():
    """Where long and int are one type, SciPy writes the first in the signature."""
    kind = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, ctypes.POINTER(ctypes.c_double))
    pointer = kind(lambda n, x: x[0] * x[0] + x[n - 1] * x[n - 1])
    for fun in pointer, LowLevelCallable(pointer):
        assert essence(minimize(fun, BOX, **SETTINGS)) == essence(minimize(bowl, BOX, **SETTINGS))


def test_no_python_runs_for_a_call():
    fun, frames = numba.njit(bowl), []
    minimize(fun, BOX, **SETTINGS)
    sys.setprofile(lambda *event: frames.append(event[1]))
    try:
        minimize(fun, BOX, **SETTINGS | {"max_evals": 50_000})
    finally:
        sys.setprofile(None)
    assert len(frames) < 5000


def test_user_data_and_args(library):
    floor = ctypes.c_double(7)
    fun = LowLevelCallable(library.raised, ctypes.cast(ctypes.pointer(floor), ctypes.c_void_p))
    assert minimize(fun, BOX, **SETTINGS).fun == pytest.approx(7, abs=0.01)
    shifted = numba.njit(lambda x, centre, floor: np.sum((x - centre) ** 2) + floor)
    assert minimize(shifted, BOX, args=(np.ones(2), 3), **SETTINGS).fun == pytest.approx(
        3, abs=0.01
    )


def test_wrong_signatures_are_named(library):
    for fun in (
        library["raised"],
        ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs),
        LowLevelCallable(ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs)),
        numba.cfunc("float64(float64)")(lambda x: x),
        numba.njit(lambda x: x),
        numba.njit(lambda x, y: x[0]),
        numba.njit("float64(int64)")(lambda x: x),
    ):
        with pytest.raises(SettingError, match=r"^fun: "):
            minimize(fun, BOX)


def test_an_exception_in_jitted_code_passes_through_and_nan_is_no_exception():
    @numba.njit
    def fun(x):
        if x[0] > 4 and x[1] < -4:
            raise ValueError("boom")
        return math.nan if x[0] < 0 else x[1]

    with pytest.raises(ValueError, match="boom") as caught:
        minimize(fun, BOX, **SETTINGS)
    assert caught.value.brkgagopt_result.nan_count > 0


def test_the_time_limit_and_ctrl_c_reach_a_compiled_loop(library):
    endless = SETTINGS | {"max_evals": 10**15}
    assert minimize(library.bowl, BOX, time_limit=0.05, **endless).stop_reason == "time_limit"
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
    assert minimize(library.bowl, BOX, time_limit=60, **endless).stop_reason == "interrupted"


def test_the_papers_ackley_trace_with_a_jitted_function(command):
    options = [
        "-md",
        "ackley_numba",
        "--compare",
        EXAMPLES / "ackley/paper-270001.txt",
    ]
    status, _, err = command(None, *options, name=EXAMPLES / "ackley/input")
    assert (status, "567,391 calls" in err) == (0, True)


def test_a_ctypes_function_in_a_module_reaches_the_workers(library, command, folder):
    module = f"""
import ctypes
f = ctypes.CDLL({str(folder / "bowl.so")!r}).bowl
f.restype, f.argtypes = ctypes.c_double, [ctypes.c_int, ctypes.POINTER(ctypes.c_double)]
"""
    alone = command(MODEL + "-fe 99", module=module)
    assert command(MODEL + "-fe 99 --workers 2")[:2] == (0, alone.out)


CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, ctypes.POINTER(ctypes.c_double))


def steep(n, x):
    if x[0] < -4:
        raise ValueError("too far")
    return 5 + x[0]


@pytest.mark.parametrize("workers", [None, 1])
def test_an_exception_behind_a_c_pointer_is_raised(workers):
    hook = sys.unraisablehook
    for fun in CALLBACK(steep), LowLevelCallable(CALLBACK(steep)), numba.cfunc(C_SIGNATURE)(steep):
        with pytest.raises(ValueError, match="too far") as caught:
            minimize(fun, BOX, seed=1, workers=workers)
        so_far = caught.value.brkgagopt_result
        assert (so_far.fun >= 1, so_far.failed_at[0] < -4, so_far.success) == (True, True, False)
    with pytest.raises(TypeError):
        minimize(CALLBACK(lambda n, x: None), BOX, workers=workers)
    assert sys.unraisablehook is hook


def test_ctrl_c_in_a_callback_ends_the_run():
    fun = CALLBACK(lambda n, x: signal.raise_signal(signal.SIGINT) if x[0] < -4 else 5 + x[0])
    result = minimize(fun, BOX, seed=1)
    assert (result.stop_reason, result.fun >= 1) == ("interrupted", True)


def test_a_recompiled_function_runs_its_new_code():
    scope = {"floor": 1.0}
    fun = numba.njit(eval("lambda x: floor + 0 * x[0]", scope))
    assert minimize(fun, BOX, max_evals=1).fun == 1
    scope["floor"] = 2.0
    fun.recompile()
    assert minimize(fun, BOX, max_evals=1).fun == 2


def scratching(x, work):
    work[0] = x[0]
    return work[0] ** 2


def in_object_mode(x):
    with numba.objmode(value="float64"):
        value = float(str(x[0])) ** 2
    return value


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda: (numba.njit("float64(float64[:], float64[:])")(scratching), np.ones(1)),
        lambda: (numba.njit(scratching), np.ones(1)),
        lambda: (numba.njit(scratching), numba.typed.List([1.0])),
        lambda: (numba.njit(lambda x, rng: x[0] ** 2 + 0 * rng.random()), np.random.default_rng(1)),
        lambda: (numba.jit(forceobj=True)(scratching), {}),
        lambda: (numba.njit(in_object_mode),),
    ],
    ids=["signature", "work array", "typed list", "generator", "object mode", "object block"],
)
def test_a_valid_jitted_function_is_never_refused(make):
    fun, *args = make()
    assert minimize(fun, [(-2, 3)], args=args, seed=1, max_evals=99).fun < 1e-12


def test_the_gil_is_released_unless_the_function_may_need_it():
    holds_gil = ctypes.cast(ctypes.pythonapi.PyGILState_Check, ctypes.CFUNCTYPE(ctypes.c_int))

    @numba.cfunc("float64(intc, CPointer(float64))")
    def fun(n, x):
        return holds_gil()

    signature = ctypes.c_double, ctypes.c_int, ctypes.POINTER(ctypes.c_double)
    plain, pythonic = (
        ctypes.cast(fun.address, kind(*signature)) for kind in (ctypes.CFUNCTYPE, ctypes.PYFUNCTYPE)
    )
    for held, one in [(0, fun), (0, LowLevelCallable(plain)), (1, pythonic)]:
        assert minimize(one, [(0, 1)], max_evals=1).fun == held


def test_a_numba_function_may_write_into_its_arguments():
    @numba.njit
    def product(x, matrix, work):
        np.dot(matrix, x, work)
        return (work[0] - 0.5) ** 2 + work[1] ** 2

    @numba.njit
    def adding(x, parts):
        total = parts[0]
        total += 1
        return x @ x

    assert minimize(product, BOX, args=(np.eye(2), np.zeros(2)), seed=1, max_evals=300).fun < 1e-9
    minimize(adding, BOX, args=((calls := np.zeros(1), 3),), max_evals=50)
    assert calls[0] == 50
