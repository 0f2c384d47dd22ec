"""A cubic radial-basis model of the objectives and the constraints around one point."""

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from ...problem.arrays import Array, Indices

# Small enough to follow exact values, and large enough for points that all but coincide.
NUGGET, LINEAR_RIDGE = 1e-10, 1e-10
# The weight of a quadratic term in the kernel, which follows narrow valleys far better. It is used
# where there are enough points to fix it.
QUADRATIC = 1e4


class Model:
    """Each output is fitted as it is or with its tails drawn in, whichever predicts better.

    A level is an output in the units in which it is fitted.
    """

    def __init__(self, features: Array, outputs: Array) -> None:
        """The first row is the centre."""
        self.centre, (count, size) = features[0], features.shape
        self.radius = float(np.linalg.norm(features - self.centre, axis=1).max()) or 1.0
        self.nodes = self.scaled(features)
        self.quadratic = QUADRATIC if count > size * (size + 3) / 2 else 0
        self.middle = np.sort(outputs, axis=0)[count // 2]
        gaps = np.sort(np.abs(outputs - self.middle), axis=0)
        self.unit = np.where(gaps[count // 2] > 0, gaps[count // 2], gaps[-1] + (gaps[-1] == 0))
        plain = ((outputs - self.middle) / self.unit).clip(-1e100, 1e100)
        both, inverse = np.array([plain, np.arcsinh(plain)]), self._inverse()[:, :count]
        weights = inverse @ both
        # Rippa's formula gives each point's value as the others predict it.
        left_out = both - weights[:, :count] / inverse.diagonal()[:, None]
        left_out[0] = np.arcsinh(left_out[0])
        # The median error in the nearer half of the points.
        errors = np.sort(np.abs(left_out - both[1])[:, : (count + 1) // 2], axis=1)[:, count // 4]
        self.is_drawn_in = errors[1] < errors[0]
        self.errors: Array = errors.min(axis=0)
        chosen = np.where(self.is_drawn_in, weights[1], weights[0])
        self.radial, self.constant, self.linear = chosen[:count], chosen[count], chosen[count + 1 :]

    def scaled(self, features: Array) -> Array:
        return np.asarray((features - self.centre) / self.radius)

    def _kernel(self, places: Array) -> tuple[Array, Array]:
        apart = cdist(places, self.nodes)
        kernel = apart * apart
        kernel *= apart
        if self.quadratic:
            products = (self.quadratic**0.5 * places) @ self.nodes.T
            kernel += np.square(products, out=products)
        return kernel, apart

    def _inverse(self) -> Array:
        count, size = self.nodes.shape
        matrix = np.zeros((count + 1 + size,) * 2)
        matrix[:count, :count] = self._kernel(self.nodes)[0]
        matrix[:count, count] = matrix[count, :count] = 1
        matrix[:count, count + 1 :], matrix[count + 1 :, :count] = self.nodes, self.nodes.T
        np.einsum("ii->i", matrix)[:] += np.repeat([NUGGET, 0, -LINEAR_RIDGE], [count, 1, size])
        factors, pivots, _ = lapack.dgetrf(matrix.T, overwrite_a=True)
        return np.asarray(lapack.dgetri(factors, pivots, overwrite_lu=True)[0])

    def level(self, outputs: Array, columns: slice) -> Array:
        plain = (outputs - self.middle[columns]) / self.unit[columns]
        return np.asarray(np.where(self.is_drawn_in[columns], np.arcsinh(plain), plain))

    def outputs(self, levels: Array) -> Array:
        plain = np.where(self.is_drawn_in, np.sinh(levels.clip(-50, 50)), levels)
        return np.asarray(self.middle + self.unit * plain)

    def predict(self, features: Array) -> tuple[Array, Array]:
        """The levels, and the scaled distances from the model's points."""
        places = self.scaled(features)
        kernel, apart = self._kernel(places)
        return kernel @ self.radial + places @ self.linear + self.constant, apart

    def slopes(self, features: Array, apart: Array, columns: "slice | Indices") -> Array:
        """A Jacobian of these levels for each row."""
        places, radial = self.scaled(features), self.radial[:, columns]
        pulls = (radial[:, :, None] * self.nodes[:, None, :]).reshape(len(radial), -1)
        factors = 2 * self.quadratic * (places @ self.nodes.T) - 3 * apart
        slopes = 3 * (apart @ radial)[:, :, None] * places[:, None, :]
        slopes += (factors @ pulls).reshape(slopes.shape) + self.linear[:, columns].T
        return np.asarray(slopes / self.radius)
