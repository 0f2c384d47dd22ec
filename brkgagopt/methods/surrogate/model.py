"""Gaussian-process models of the outputs, and of where calls fail.

Nothing is tuned by iteration. Each output takes the kernel and the warping, out of a few, under
which the points predict each other best. A level is an output after its warping.
"""

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls
from scipy.spatial.distance import cdist

from ...problem.arrays import Array, Mask
from .coordinates import LABEL_DISTANCE, Coordinates
from .expansion import Expansion

# The Matérn kernel's length, in radii of the points. So long a one is much like a cubic spline.
LENGTH = 2.0
# The variances of the constant and linear terms, and the choices for that of the quadratic term.
LINEAR, QUADRATICS = 30.0, np.array([0.0, 30.0])
# Small enough to follow exact values, and large enough for points that all but coincide.
NUGGET = 1e-10
# The error at the point of this rank in distance counts half as much as that at the centre.
HALF_EMPHASIS = 10
# The edge of the failures may be curved. It is drawn this share of the way from the middle of the
# gap towards the calls that worked, so that fewer calls fail.
EDGE_QUADRATIC, EDGE_CAUTION = 10.0, 0.8
# An output may be a power law beyond an offset. These are tried, as multiples of its spread.
OFFSETS = np.array([0.03, 0.3, 3])[:, None]


class Basis:
    """The kernel at some nodes, on logarithmic or on linear axes. The first node is the centre."""

    def __init__(self, coordinates: Coordinates, places: Array, is_linear: bool) -> None:
        self.coordinates, self.is_linear = coordinates, is_linear
        rows = coordinates.shares(places) if is_linear else places
        self.centre, self.scales = rows[0], np.ones(coordinates.width)
        self.scales[coordinates.size :] = LABEL_DISTANCE
        gaps = (rows - self.centre) * self.scales
        self.radius = float(np.einsum("ij,ij->i", gaps, gaps).max()) ** 0.5 or 1
        self.scales, self.nodes = self.scales / self.radius, gaps / self.radius

    def scaled(self, places: Array) -> Array:
        rows = self.coordinates.shares(places) if self.is_linear else places
        return np.asarray((rows - self.centre) * self.scales)

    def kernels(self, scaled: Array) -> tuple[Array, Array]:
        """The Matérn, constant and linear terms together, and the quadratic term."""
        apart, products = cdist(scaled, self.nodes) / LENGTH, scaled @ self.nodes.T
        return (1 + apart) * np.exp(-apart) + LINEAR * (1 + products), products * products


class Fit:
    """Functions that are sums of a basis's kernels. The weights have a column for each."""

    def __init__(self, basis: Basis, weights: Array, quadratic: "Array | float") -> None:
        self.basis, self.weights, self.squared = basis, weights, weights * quadratic
        self.constant = LINEAR * weights.sum(axis=0)

    def predict(self, places: Array, kernels: tuple[Array, Array] | None = None) -> Array:
        main, quadratic = kernels or self.basis.kernels(self.basis.scaled(places))
        return np.asarray((main - LINEAR) @ self.weights + quadratic @ self.squared + self.constant)

    def expansion(self, mixture: Array) -> Expansion:
        """Of the functions times this matrix, without their constants."""
        basis, weights = self.basis, self.weights @ mixture
        bends = np.zeros(len(basis.centre))
        bends[: basis.coordinates.size] = basis.coordinates.bends * basis.is_linear
        axes, linear = (basis.centre, basis.scales, bends), LINEAR * weights.T @ basis.nodes
        return Expansion(axes, basis.nodes, LENGTH, weights, self.squared @ mixture, linear)


def _inverse(kernel: Array) -> Array:
    """It overwrites the symmetric matrix, which LAPACK can take as it is if it is transposed."""
    kernel.ravel()[:: len(kernel) + 1] += NUGGET
    factors, pivots, _ = lapack.dgetrf(kernel.T, overwrite_a=True)
    return np.asarray(lapack.dgetri(factors, pivots, overwrite_lu=True)[0])


def _warpings(outputs: Array) -> tuple[Array, Array]:
    """Origins and units for asinh((output - origin) / unit), with a row for each warping.

    A large unit leaves an output as it is, and a tiny one takes its logarithm. Limits are often
    written as a ratio less one, so 1 and -1 are tried as origins beside 0.
    """
    ranked, count = np.sort(outputs, axis=0), len(outputs)
    least, most, middle = ranked[0], ranked[-1], ranked[count // 2]
    span = np.where(most > least, most - least, np.abs(middle) + (middle == 0))
    below, above = (np.maximum(gap, 1e-12 * span) for gap in (middle - least, most - middle))
    round_ones = np.array([[0.0], [-1], [1]]) + 0 * span
    offset = least - OFFSETS * below, most + OFFSETS * above
    origins = np.concatenate([[middle, middle], round_ones, *offset])
    units = np.abs(middle - origins) * 1e-6
    units[0], units[1] = 1e3 * span, np.minimum(below, above)
    return origins, np.maximum(units, 1e-18 * span)


class Model:
    """Its levels are 0 at the centre, and have a spread of 1 over the points."""

    def __init__(self, coordinates: Coordinates, places: Array, outputs: Array) -> None:
        """The centre comes first, and the others follow by their distance from it."""
        count, columns = len(places), np.arange(outputs.shape[1])
        origins, units = _warpings(outputs)
        ratios = (outputs[:, None] - origins) / units
        levels = np.arcsinh(ratios)
        firsts, gaps = levels[0].copy(), levels - levels.sum(axis=0) / count
        spreads = np.sqrt((gaps * gaps).sum(axis=0) / count)
        is_flat = spreads < 1e-9
        spreads[is_flat] = 1
        levels = (levels - firsts) / spreads
        emphasis = 1 / (np.arange(count) + HALF_EMPHASIS)
        emphasis /= emphasis.sum()
        # Errors of levels compare only as errors of the output.
        stretch = (np.log1p(ratios * ratios).T @ emphasis).T / 2 + np.log(units * spreads)
        stretch[1:][is_flat[1:]] = np.inf
        is_bent = bool((coordinates.bends > 0.01).any())
        bases = [Basis(coordinates, places, bool(k)) for k in range(1 + is_bent)]
        kernels = [basis.kernels(basis.nodes) for basis in bases]
        inverses = np.array([_inverse(a + q * b) for a, b in kernels for q in QUADRATICS])
        weights = (inverses @ levels.reshape(count, -1)).reshape(-1, *levels.shape)
        # By Rippa's formula, a point's weight over this is the error of the others' prediction.
        precisions = np.abs(np.einsum("kii->ki", inverses))
        sizes = np.abs(weights)
        errors = np.einsum("ki,kiwc->kwc", emphasis / precisions, sizes)
        losses = (np.log(errors + 1e-9) + stretch).reshape(-1, len(columns))
        kernel, warping = np.divmod(losses.argmin(axis=0), len(origins))
        self.origins, self.units, self.firsts, self.spreads = (
            one[warping, columns] for one in (origins, units, firsts, spreads)
        )
        chosen = weights[kernel, :, warping, columns].T
        base, quadratic = np.divmod(kernel, len(QUADRATICS))
        self.parts = [
            Fit(bases[k], chosen * (base == k), QUADRATICS[quadratic]) for k in {*base.tolist()}
        ]
        # All outputs share the first kernel's uncertainty, each with its own size.
        self.basis, self.inverse = bases[0], inverses[0]
        left_out = np.abs(chosen) / precisions[kernel].T
        self.miss = float(emphasis @ left_out[:, 0])  # of a value that the others predict
        self.sizes = emphasis @ (left_out * np.sqrt(precisions[0])[:, None])

    def level(self, outputs: Array) -> Array:
        warped = np.arcsinh((outputs - self.origins) / self.units)
        return np.asarray((warped - self.firsts) / self.spreads)

    def predict(self, places: Array) -> tuple[Array, Array]:
        """The levels, and their standard deviations."""
        scaled = self.basis.scaled(places)
        main, _ = kernels = self.basis.kernels(scaled)
        levels = [
            one.predict(places, kernels if one.basis is self.basis else None) for one in self.parts
        ]
        prior = 1 + LINEAR * (1 + np.einsum("ij,ij->i", scaled, scaled))
        variances = np.maximum(prior - np.einsum("ij,ij->i", main @ self.inverse, main), 1e-12)
        return sum(levels[1:], levels[0]), np.sqrt(variances)[:, None] * (self.sizes + 1e-9)


def failure_edge(coordinates: Coordinates, places: Array, has_failed: Mask) -> Fit | None:
    """A support-vector machine, whose level is negative where calls work, if one is found.

    Its edge keeps as far as it can from the points on both sides.
    """
    basis, signs = Basis(coordinates, places, is_linear=True), np.where(has_failed, 1.0, -1.0)
    main, quadratic = basis.kernels(basis.nodes)
    # The dual problem, least squares with weights that may not be negative, needs a root of this.
    values, vectors = np.linalg.eigh((main + EDGE_QUADRATIC * quadratic) * np.outer(signs, signs))
    roots = np.sqrt(values.clip(0) + 10 * NUGGET)
    try:
        weights = signs * nnls((vectors * roots).T, vectors.sum(axis=0) / roots)[0]
    except (RuntimeError, ValueError):
        return None
    # With a slope near 1, its level is a distance in radii of the basis.
    steepness = np.linalg.norm(LINEAR * weights @ basis.nodes) + 1
    edge = Fit(basis, weights[:, None] / steepness, EDGE_QUADRATIC)
    edge.constant += EDGE_CAUTION / steepness
    return edge
