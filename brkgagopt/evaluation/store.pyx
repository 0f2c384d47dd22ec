"""The evaluations that a run has at hand, so that it need not call for them."""

import numpy as np

# Beyond either, the older half of a grid's rows is forgotten.
MOST_POINTS, MOST_NUMBERS = 500_000, 10**7
# Beyond these, a journal's oldest points become names, and its oldest rows lose their residuals. A
# resume needs no points to follow the journal's path, but it needs the residuals.
MOST_POINT_BYTES, MOST_ROW_BYTES = 4 * 10**6, 24 * 10**6
# No point has this length.
NAME_BYTES = 12

cdef object blake2b = None


def name_of(point):
    global blake2b
    if blake2b is None:  # loading OpenSSL would slow the start of every run
        from hashlib import blake2b
    return blake2b(point, digest_size=NAME_BYTES).digest()


def without_residuals(bytes row, Py_ssize_t residual_bytes):
    if len(row) < 8 + residual_bytes:
        return row
    return row[:8] + row[8 + residual_bytes:]


def joined(pieces):
    """Byte strings as two arrays, for a checkpoint."""
    pieces = list(pieces)
    lengths = np.fromiter(map(len, pieces), dtype=np.int32, count=len(pieces))
    return [lengths, np.frombuffer(b"".join(pieces), dtype=np.uint32)]


def split(lengths, words):
    data, ends = words.tobytes(), np.cumsum(lengths).tolist()
    return [data[end - length:end] for end, length in zip(ends, lengths.tolist())]


cdef class Evaluation:
    def __init__(
        self, bytes point, bytes row=None, double seconds=0, bint is_logged=False, dict outputs=None
    ):
        self.outputs = outputs
        self.point, self.row, self.seconds, self.is_logged = point, row, seconds, is_logged

    @property
    def has_point(self):
        return len(self.point) != NAME_BYTES

    def is_at(self, bytes point):
        return self.point == (point if self.has_point else name_of(point))


cdef class Journal:
    """The calls since a search's state was last saved, and those that have ended out of turn.

    A resume restores that state and answers the search from here, so it can go on in mid-step.
    """

    def __init__(self, bint is_kept=False, bint is_binding=True):
        self.entries, self.is_kept, self.is_binding = {}, is_kept, is_binding

    cpdef put(self, long long call, Evaluation entry):
        cdef Evaluation earlier = self.entries.get(call)
        if earlier is not None:
            entry.is_logged |= earlier.is_logged
            self.weigh(earlier, -1)
        self.entries[call] = entry
        self.weigh(entry, 1)
        self.last = max(self.last, call)

    cdef Evaluation answered(self, long long call):
        cdef Evaluation entry = self.entries.get(call) if call <= self.last else None
        return None if entry is None or entry.row is None else entry

    cdef weigh(self, Evaluation entry, Py_ssize_t sign):
        self.point_bytes += sign * len(entry.point)
        self.row_bytes += sign * len(entry.row or b"")

    cdef shorten(self, long long counted, Py_ssize_t residual_bytes):
        cdef Evaluation entry
        while self.point_bytes > MOST_POINT_BYTES and self.named_until < counted:
            self.named_until += 1
            entry = self.answered(self.named_until)
            if entry is not None and len(entry.point) > NAME_BYTES:
                self.point_bytes -= len(entry.point) - NAME_BYTES
                entry.point = name_of(entry.point)
        while self.row_bytes > MOST_ROW_BYTES and self.short_until < counted:
            self.short_until += 1
            entry = self.answered(self.short_until)
            if entry is not None:
                self.row_bytes -= len(entry.row)
                entry.row = without_residuals(entry.row, residual_bytes)
                self.row_bytes += len(entry.row)

    def keep(self, long long after, until=None):
        """Forget the entries of all other calls."""
        entries, self.entries = self.entries, {}
        self.point_bytes = self.row_bytes = self.last = 0
        for call, entry in entries.items():
            if call > after and (until is None or call <= until):
                self.put(call, entry)
        self.named_until = self.short_until = min(self.entries, default=after + 1) - 1

    def begin_after(self, long long call):
        """Number the entries anew."""
        entries = [entry for _, entry in sorted(self.entries.items())]
        self.entries = dict(enumerate(entries, call + 1))
        self.keep(call)

    @property
    def content(self):
        entries = self.entries.values()
        return {
            "calls": np.array(list(self.entries), dtype=np.int64),
            "points": joined([entry.point for entry in entries]),
            "rows": joined([entry.row or b"" for entry in entries]),
            "seconds": np.array([entry.seconds for entry in entries], dtype=np.float32),
            "logged": np.array([entry.is_logged for entry in entries], dtype=bool),
            "outputs": {str(k): one.outputs for k, one in enumerate(entries) if one.outputs},
        }

    @content.setter
    def content(self, content):
        points, rows = split(*content["points"]), split(*content["rows"])
        for k, call in enumerate(content["calls"].tolist()):
            seconds, is_logged = content["seconds"][k], content["logged"][k]
            outputs = content["outputs"].get(str(k))
            self.put(call, Evaluation(points[k], rows[k] or None, seconds, is_logged, outputs))
        self.keep(0)


cdef class Store:
    saved = ("content", "given")

    def __init__(self):
        self.rows, self.journal = {}, Journal()

    @property
    def content(self):
        names = np.frombuffer(b"".join(self.rows), dtype=np.uint32)
        return [names, *joined(self.rows.values())]

    @content.setter
    def content(self, content):
        names = split(np.full(len(content[1]), NAME_BYTES), content[0])
        self.rows = dict(zip(names, split(content[1], content[2])))

    def add(self, names, rows):
        """Rows from outside the search. One that is held already stays, unless it is shorter."""
        cdef Py_ssize_t before = len(self.rows)
        for name, row in zip(names, rows):
            if len(row) > len(self.rows.get(name, b"")):
                self.rows[name] = row
        self.given += len(self.rows) - before

    cdef make_room(self, Py_ssize_t width):
        if len(self.rows) > self.given + min(MOST_POINTS, MOST_NUMBERS // width):
            self.rows, self.given = dict(list(self.rows.items())[len(self.rows) // 2:]), 0
