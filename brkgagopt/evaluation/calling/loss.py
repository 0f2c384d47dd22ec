"""SciPy's robust losses, which a fit sums in place of the squares of its residuals."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import SettingError
from ...problem.arrays import Array
from ...settings import checked

# Of z = (residual / scale)²: the loss ρ(z), and its derivative.
_FORMULAS: dict[str, tuple[Callable[[Array], Any], Callable[[Array], Any]]] = {
    "soft_l1": (lambda z: 2 * z / (np.sqrt(1 + z) + 1), lambda z: 1 / np.sqrt(1 + z)),
    "huber": (
        lambda z: np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
        lambda z: 1 / np.sqrt(np.maximum(z, 1)),
    ),
    "cauchy": (np.log1p, lambda z: 1 / (1 + z)),
    "arctan": (np.arctan, lambda z: 1 / (1 + z * z)),
}
LOSSES = ("linear", *_FORMULAS)


@dataclass(frozen=True)
class Loss:
    """Any but the linear one, for which a problem has None."""

    name: str
    scale: float

    def __str__(self) -> str:
        return f"{self.name} with f_scale {self.scale!r}"

    def total(self, residuals: Array) -> Any:
        """Of each row, from the left, so that a batch gives the same bits as single points do."""
        with np.errstate(all="ignore"):
            z = np.square(residuals / self.scale)
            losses = np.where(z < np.inf, _FORMULAS[self.name][0](z), z)
            return self.scale**2 * np.cumsum(losses, axis=-1)[..., -1]

    def is_far_off(self, total: float, count: int) -> bool:
        """Whether it levels off, and has that sum as if all residuals were beyond its scale."""
        return self.name == "arctan" and total > self.total(np.full(count, self.scale))

    def weights(self, residuals: Array) -> Array:
        """How much each residual counts, beside the 1 of a small one."""
        with np.errstate(all="ignore"):
            return np.asarray(_FORMULAS[self.name][1](np.square(residuals / self.scale)))

    def pulls(self, residuals: Array) -> Array:
        """Half the slope of each one's loss, which is Huber's ψ."""
        return residuals * self.weights(residuals)


def read_loss(name: Any, scale: Any) -> Loss | None:
    if not isinstance(name, str) or name not in LOSSES:
        raise SettingError("loss", f"must be one of {', '.join(LOSSES)}, not {name!r}")
    scale = checked("f_scale", scale)
    return None if name == "linear" else Loss(name, scale)
