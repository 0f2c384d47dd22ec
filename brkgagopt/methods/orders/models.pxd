cdef enum:
    REVERSAL, INSERTION, SWAP, BLOCK, KINDS
cdef enum:
    NEIGHBOURS, SUCCESSORS, PLACES, PRECEDENCE, MODELS


# A move changes the places `low` to `high` of the order that runs from `first` to `last`. An
# insertion or a moved block lets the items from `middle` on change places with those before.
cdef struct Move:
    int kind, first, last, low, middle, high


# The place from which the move takes the item that it puts at `place`.
cdef inline int source(const Move *move, int place) noexcept nogil:
    if move.kind == REVERSAL:
        return move.low + move.high - place
    if move.kind == SWAP:
        return move.high if place == move.low else move.low if place == move.high else place
    place += move.middle - move.low
    return place - (move.high - move.low + 1) if place > move.high else place


cdef class Models:
    cdef public float[:, :, ::1] weights  # each with its variance, which is 1 before any move
    # For each kind of move, each model's recent error, and the model with the least.
    cdef public double[:, ::1] errors
    cdef public double[:, ::1] spreads  # the same errors, over the deviations that were predicted
    cdef public int[::1] leaders
    cdef public long long lessons
    cdef unsigned int stride, mask
    # The weights that the last move would gain and lose.
    cdef unsigned int[::1] gained, lost
    cdef int count
    cdef double variance  # of the last prediction

    cdef bint list_features(self, int model, const Move *move, const int *items) noexcept
    cdef void list_edges(self, bint directed, const Move *move, const int *items) noexcept
    cdef double predict(self, int model, const Move *move, const int *items) noexcept
    cdef void learn(self, const Move *move, const int *items, double change) noexcept
