"""Gives a problem the derivatives that the user supplies, in SciPy's forms."""

from dataclasses import replace
from typing import Any

from ..errors import ReturnValueError, SettingError
from .definition import Problem, check_parameters, function_name, is_c_function
from .naming import Named


class Paired:
    """A function that returns its value and its derivatives. It keeps the last of those."""

    def __init__(self, fun: Any) -> None:
        self.fun, self.__name__, self.slopes = fun, function_name(fun), None

    def __call__(self, *arguments: Any) -> Any:
        returned = self.fun(*arguments)
        if not isinstance(returned, tuple | list) or len(returned) != 2:
            raise ReturnValueError(
                f"{self.__name__} must return a pair of its value and its derivatives, because of "
                "--gradient (jac=True)"
            )
        value, self.slopes = returned
        return value


def obstacle_to_gradients(problem: Problem, names_outputs: bool) -> str:
    if problem.noisy:
        return "the search under noise takes no gradients"
    if problem.has_orders:
        return "the search among orders takes no gradients"
    if names_outputs:
        return "it does not go with named outputs; give the constraints as functions"
    return "it does not go with keep_feasible" if problem.keeps_feasible else ""


def with_gradients(problem: Problem, jac: Any, args: tuple[Any, ...]) -> Problem:
    def named(fun: Any, args: tuple[Any, ...]) -> tuple[Any, tuple[Any, ...]]:
        if (space := problem.space) is None:
            check_parameters("jac", fun, args)
            return fun, args
        return Named(fun, args, space, space.keywords_for("constraints", fun, args)), ()

    if jac is not True and not callable(jac):
        raise SettingError("jac", f"must be True or a function, not {jac!r}")
    functions = tuple(replace(one, jac=one.jac and named(*one.jac)) for one in problem.functions)
    if jac is not True:
        return replace(problem, jac=named(jac, args), functions=functions)
    if is_c_function(problem.objective):
        raise SettingError("jac", "a C function returns one value; give its gradient as a function")
    paired = Paired(problem.objective)
    return replace(problem, objective=paired, jac=paired, functions=functions)
