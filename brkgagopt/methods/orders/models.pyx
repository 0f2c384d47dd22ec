"""Linear models that predict what a move changes, from the moves so far.

A tour's length is a sum over neighbours, a schedule's cost is near a sum over who precedes whom,
and an assignment's is near a sum over places. Each model has a weight for each such pair, which
a Kalman filter without covariances keeps up to date.
"""

from libc.math cimport INFINITY, fabs, sqrt

import numpy as np

# Beyond 1,024 items, pairs share their weights.
cdef unsigned int MOST_WEIGHTS = 2**20
# A model passes over a move that changes more pairs than this.
cdef int MOST_FEATURES = 256
# What a weight's variance regains at each update, since no model is exact.
cdef double DRIFT = 0.005
cdef double ERROR_MEMORY = 0.99
# A model whose error is this many times the leader's learns from one move in LAZINESS only.
cdef double FAR_BEHIND = 2
cdef int LAZINESS = 16


cdef inline void update(float *weight, float error, float share) noexcept:
    cdef float gain = min(weight[1] * share, 1)
    weight[0] += gain * error
    weight[1] = min(weight[1] * (1 - gain) + <float>DRIFT, 1)


cdef class Models:
    saved = ("weights", "errors", "spreads", "leaders", "lessons")

    def __init__(self, unsigned int size):
        self.stride = size | 1
        self.mask = min(1 << (int(self.stride) ** 2).bit_length(), MOST_WEIGHTS) - 1
        self.weights = np.zeros((MODELS, self.mask + 1, 2), dtype=np.float32)
        self.weights[:, :, 1] = 1
        self.errors, self.spreads = np.zeros((2, KINDS, MODELS))
        self.leaders = np.zeros(KINDS, dtype=np.intc)
        self.gained, self.lost = np.zeros((2, MOST_FEATURES + 4), dtype=np.uintc)

    cdef void list_edges(self, bint directed, const Move *move, const int *items) noexcept:
        """The order counts as a ring. Lists the places of each edge's two ends, old and new."""
        cdef int low = move.low, middle = move.middle, high = move.high, k, count = 2
        cdef int before = low - 1 if low > move.first else move.last
        cdef int after = high + 1 if high < move.last else move.first
        cdef int old[8]
        cdef int new[8]
        cdef unsigned int a, b, c, d
        old[:4] = [before, low, high, after]
        if move.kind == REVERSAL or high == low + 1:
            new[:4] = [before, high, low, after]
        elif move.kind == SWAP:
            old[4:8] = [low, low + 1, high - 1, high]
            new[:8] = [before, high, low, after, high, low + 1, high - 1, low]
            count = 4
        else:
            old[4:6] = [middle - 1, middle]
            new[:6] = [before, middle, middle - 1, after, high, low]
            count = 3
        # A whole ring's ends meet each other.
        self.count = count = 0 if before == high else count
        for k in range(count):
            a, b = items[old[2 * k]], items[old[2 * k + 1]]
            c, d = items[new[2 * k]], items[new[2 * k + 1]]
            if not directed:
                a, b, c, d = min(a, b), max(a, b), min(c, d), max(c, d)
            self.lost[k], self.gained[k] = a * self.stride + b, c * self.stride + d

    cdef bint list_features(self, int model, const Move *move, const int *items) noexcept:
        cdef int i, j, k = 0, low = move.low, high = move.high, span = high - low
        cdef unsigned int stride = self.stride
        cdef unsigned int *lost = &self.lost[0]
        cdef unsigned int *gained = &self.gained[0]
        if model == NEIGHBOURS or model == SUCCESSORS:
            self.list_edges(model == SUCCESSORS, move, items)
            if model == NEIGHBOURS or (move.kind != REVERSAL and span > 1):
                return True
            if span > MOST_FEATURES:
                return False
            for i in range(low, high):
                lost[self.count] = items[i] * stride + items[i + 1]
                gained[self.count] = items[i + 1] * stride + items[i]
                self.count += 1
            return True
        if model == PLACES:
            if span > MOST_FEATURES and move.kind != SWAP:
                return False
            i = low
            while i <= high:
                lost[k], gained[k] = items[i] * stride + i, items[source(move, i)] * stride + i
                i, k = i + (span if move.kind == SWAP else 1), k + 1
        elif move.kind == SWAP or move.kind == REVERSAL:
            if span * (2 if move.kind == SWAP else 0.5 * (span + 1)) > MOST_FEATURES:
                return False
            for i in range(low, high):
                for j in range(high if move.kind == SWAP and i > low else i + 1, high + 1):
                    lost[k], gained[k] = items[i] * stride + items[j], items[j] * stride + items[i]
                    k += 1
        elif <double>(move.middle - low) * (high + 1 - move.middle) > MOST_FEATURES:
            return False
        else:
            for i in range(low, move.middle):
                for j in range(move.middle, high + 1):
                    lost[k], gained[k] = items[i] * stride + items[j], items[j] * stride + items[i]
                    k += 1
        self.count = k
        return True

    cdef double predict(self, int model, const Move *move, const int *items) noexcept:
        cdef const float *weights = &self.weights[model, 0, 0]
        cdef const float *gained
        cdef const float *lost
        cdef float total = 0, variance = 0
        cdef int k
        if not self.list_features(model, move, items):
            self.count = 0
        for k in range(self.count):
            gained = weights + 2 * (self.gained[k] & self.mask)
            lost = weights + 2 * (self.lost[k] & self.mask)
            total, variance = total + (gained[0] - lost[0]), variance + (gained[1] + lost[1])
        self.variance = variance or 1
        return total

    cdef void learn(self, const Move *move, const int *items, double change) noexcept:
        cdef double *errors = &self.errors[move.kind, 0]
        cdef double error, spread, least = INFINITY, leading = errors[self.leaders[move.kind]]
        cdef double *spreads = &self.spreads[move.kind, 0]
        cdef float share
        cdef float *weights
        cdef int model, k
        self.lessons += 1
        for model in range(MODELS):
            if errors[model] <= FAR_BEHIND * leading or self.lessons % LAZINESS == 0:
                error = change - self.predict(model, move, items)
                errors[model] += (1 - ERROR_MEMORY) * (fabs(error) - errors[model])
                spread = fabs(error) / sqrt(self.variance)
                spreads[model] += (1 - ERROR_MEMORY) * (spread - spreads[model])
                weights, share = &self.weights[model, 0, 0], 1 / self.variance
                for k in range(self.count):
                    update(weights + 2 * (self.gained[k] & self.mask), error, share)
                    update(weights + 2 * (self.lost[k] & self.mask), -error, share)
            if errors[model] < least:
                least, self.leaders[move.kind] = errors[model], model
