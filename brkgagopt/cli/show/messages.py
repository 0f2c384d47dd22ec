"""The cure for the commonest mistakes in a module, told from the exceptions that they cause."""

import re

from ...problem.definition import Problem


def about_argument(error: BaseException, argument: str, problem: Problem) -> str | None:
    text, variables = str(error), problem.variables
    if re.search(
        r"indices must be integers|only integers, slices|cannot be interpreted as an integer", text
    ):
        if problem.space is not None:
            return "a pair or a Real gives a float; for a whole number, write Integer(lower, upper)"
        if problem.integer.any():
            return (
                "an integer variable arrives as a float, such as 3.0; write int(x[i]), or name the "
                "variables with --variables, where an Integer is an int and a Choice its item"
            )
    if problem.space is not None:
        return None
    past_the_end = isinstance(error, IndexError) and "out of" in text
    if past_the_end or (isinstance(error, ValueError) and "values to unpack" in text):
        return (
            f"x has {variables} item{'s' * (variables > 1)}, x[0] to x[{variables - 1}]; "
            "if the function expects another number, change -ds"
        )
    if argument == "list" and re.search("'list'|'Point'|sequence", text):
        return "the function got a list; for array arithmetic, add --argument array"
    if argument == "array" and re.search(
        "has no attribute '(append|extend|index|insert|pop)", text
    ):
        return "the function got a NumPy array; if it expects a list, add --argument list"
    return None
