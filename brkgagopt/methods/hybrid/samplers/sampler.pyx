"""An improver that proposes a generation of points and is told their scores."""

from brkgagopt.evaluation.journal cimport SCORE

import numpy as np

MOST_KEYS = 2**21


cdef class Sampler(Seeded):
    def __init__(self, cube, seed):
        self.evaluator, self.mapping, self.n = cube.evaluator, cube.mapping, cube.size
        self.twister.seed(seed)

    def use(self, cube):
        """Go on in another scaling of the same variables."""
        self.mapping = cube.mapping

    cdef int reserve(self, Py_ssize_t rows) except -1:
        if not 2 <= rows <= max(MOST_KEYS // self.n, 256):
            raise ValueError(f"a generation cannot have {rows} points")
        self.keys = np.zeros((rows, self.n))
        self.points = np.zeros((rows, self.mapping.size))
        self.scores = np.zeros((rows, 2))
        return 0

    cdef int propose(self) except -1:
        raise NotImplementedError

    cdef int learn(self) except -1:
        raise NotImplementedError

    cdef int draw(self) except -1:
        cdef Py_ssize_t k
        self.propose()
        for k in range(self.count):
            self.mapping.decode_free(&self.keys[k, 0], &self.points[k, 0])
        return 0

    @property
    def found(self):
        """The keys and the score of this run's best point."""
        return np.array(self.best_keys), (self.best.violation, self.best.value)

    def ask(self):
        self.draw()
        return np.array(self.points[:self.count])

    def tell(self, const double[:, ::1] scores):
        self.scores[:self.count, :] = scores
        self.learn()

    def advance(self, long long calls):
        """Ask, evaluate and tell for about that many calls, or until `finished`."""
        while not self.finished and calls > 0:
            self.draw()
            calls -= self.count
            self.evaluator.evaluate(
                &self.points[0, 0], self.count, <Score *>&self.scores[0, 0], SCORE
            )
            self.learn()
