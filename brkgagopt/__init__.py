"""Global optimisation of Python functions. See `minimize`, which the other functions resemble."""

__version__ = "0.5.0"

# Names load on first use, so that the command can put sys.path in order before anything is
# imported: a user's `signal.py` or `random.py` must not replace the standard one. For the same
# reason this file imports nothing at run time, not even `typing`.
_HOMES = {
    "Brkga": "methods.brkga",
    "BrkgagoptError": "errors",
    "CallTimeoutError": "errors",
    "Cgrasp": "methods.cgrasp",
    "CheckpointError": "errors",
    "Choice": "problem.variables",
    "Experiment": "experiment",
    "Fit": "result",
    "Front": "result",
    "Genocop": "methods.genocop",
    "Hybrid": "methods.hybrid",
    "Surrogate": "methods.surrogate",
    "Improvement": "result",
    "Integer": "problem.variables",
    "MissingOutputError": "errors",
    "Monitor": "monitor",
    "Optimizer": "adapters.optimizer",
    "OutageError": "errors",
    "Permutation": "problem.variables",
    "Profile": "result",
    "Program": "evaluation.calling.programs.program",
    "ProgramError": "errors",
    "Progress": "monitor",
    "Real": "problem.variables",
    "Seed": "problem.variables",
    "Record": "monitor",
    "Result": "result",
    "ReturnValueError": "errors",
    "Roots": "result",
    "SettingError": "errors",
    "StopReason": "settings",
    "TableError": "errors",
    "WorkerError": "errors",
    "find_front": "front",
    "find_roots": "roots",
    "least_squares": "fitting",
    "minimize": "optimize",
    "profile": "fitting.profiles",
    "repeat": "experiment",
    "scipy_method": "adapters.scipy_interface",
}

TYPE_CHECKING = False
if TYPE_CHECKING:
    from . import plots as plots
    from .adapters.optimizer import Optimizer as Optimizer
    from .adapters.scipy_interface import scipy_method as scipy_method
    from .errors import BrkgagoptError as BrkgagoptError
    from .errors import CallTimeoutError as CallTimeoutError
    from .errors import CheckpointError as CheckpointError
    from .errors import MissingOutputError as MissingOutputError
    from .errors import OutageError as OutageError
    from .errors import ProgramError as ProgramError
    from .errors import ReturnValueError as ReturnValueError
    from .errors import SettingError as SettingError
    from .errors import TableError as TableError
    from .errors import WorkerError as WorkerError
    from .evaluation.calling.programs.program import Program as Program
    from .experiment import Experiment as Experiment
    from .experiment import repeat as repeat
    from .fitting import least_squares as least_squares
    from .fitting.profiles import profile as profile
    from .front import find_front as find_front
    from .methods.brkga import Brkga as Brkga
    from .methods.cgrasp import Cgrasp as Cgrasp
    from .methods.genocop import Genocop as Genocop
    from .methods.hybrid import Hybrid as Hybrid
    from .methods.surrogate import Surrogate as Surrogate
    from .monitor import Monitor as Monitor
    from .monitor import Progress as Progress
    from .monitor import Record as Record
    from .optimize import minimize as minimize
    from .problem.variables import Choice as Choice
    from .problem.variables import Integer as Integer
    from .problem.variables import Permutation as Permutation
    from .problem.variables import Real as Real
    from .problem.variables import Seed as Seed
    from .result import Fit as Fit
    from .result import Front as Front
    from .result import Improvement as Improvement
    from .result import Profile as Profile
    from .result import Result as Result
    from .result import Roots as Roots
    from .roots import find_roots as find_roots
    from .settings import StopReason as StopReason
else:
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        if name == "plots":
            return __import__(f"{__name__}.plots", fromlist=["convergence"])
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(__import__(f"{__name__}.{_HOMES[name]}", fromlist=[name]), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES, "plots"})
