"""The columns of a table of evaluations, and how a file spells them."""

import re
from dataclasses import dataclass

from ..problem.definition import Problem

VALUE, STATUS, CALL = "value", "status", "call"


def variable_names(problem: Problem) -> list[str]:
    return [f"x{number + 1}" for number in range(problem.variables)]


def constraint_names(count: int) -> list[str]:
    return [f"constraint{number + 1}" for number in range(count)]


def column_names(problem: Problem, outputs: int) -> list[str]:
    """For that many outputs of the constraints, the linear rows' among them."""
    linear = [f"linear{number + 1}" for number in range(len(problem.linear))]
    outputs_named = [*constraint_names(outputs - len(linear)), *linear]
    return [CALL, *variable_names(problem), VALUE, *outputs_named, "violation", STATUS, "seconds"]


def plain_name(heading: object) -> str:
    """Without letter case, spacing, a comment's mark or a unit in brackets."""
    return re.sub(r"\s+[(\[].*[)\]]\s*$|[\s_#]", "", str(heading)).casefold()


@dataclass
class Layout:
    headings: list[str]
    delimiter: str = ","
    decimal_mark: str = "."
    newline: str = "\n"
    encoding: str = "utf-8"

    @property
    def names(self) -> list[str]:
        return list(map(plain_name, self.headings))
