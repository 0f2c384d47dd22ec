"""What an evaluator's log does for each call.

It is compiled, so Ctrl-C cannot come between a call's count and its row.
"""

from libc.math cimport INFINITY, NAN

import os
from array import array

STATUSES = ("ok", "undefined", "failed", "withheld")


cdef class Numbers:
    """Keeps the calls in memory. The first ones may fail before the `width` of outputs is known."""

    cdef public Py_ssize_t width
    cdef public object heads, outputs
    cdef public dict named  # by the number of the row

    def __init__(self, width):
        self.width, self.heads, self.outputs = width, array("d"), array("d")
        self.named = {}

    def add(self, list point, value, list outputs, violation, status, named, seconds):
        if named is not None:
            self.named[str(len(self.heads) // (len(point) + 4))] = named
        if len(outputs) > self.width:
            self.width = len(outputs)
            self.outputs = array("d", [NAN]) * (len(self.heads) // (len(point) + 4) * self.width)
        self.heads.fromlist([*point, value, violation, STATUSES.index(status), seconds])
        self.outputs.fromlist(outputs + [NAN] * (self.width - len(outputs)))


cpdef str spelt(double number):
    # A spreadsheet would take a cell that begins with a minus and a letter for a formula.
    return " -inf" if number == -INFINITY else repr(number)


cdef class Lines:
    """Writes a line for each call, straight to the system. A subclass supplies the header."""

    cdef public int descriptor
    cdef public bint has_failed
    cdef public long long number
    cdef public Py_ssize_t width
    cdef public list places  # of the file's columns among ours, where they differ
    cdef public object layout, columns
    cdef public list further  # the names of the outputs that the search does not need
    cdef public set listed  # and those of all that have a column

    def add(self, list point, value, list outputs, violation, status, dict named, double seconds):
        if self.has_failed:
            return
        new = [] if named is None else [name for name in named if name not in self.listed]
        if len(outputs) > self.width or self.layout is None or new:
            self.make_room(max(len(outputs), self.width), new)
        layout = self.layout
        numbers = [value, *outputs, *[NAN] * (self.width - len(outputs)), violation]
        if self.columns.space is None:
            numbers = point + numbers
        cells = [spelt(one) for one in numbers] + [status, "%.3g" % seconds]
        if layout.decimal_mark != ".":
            cells = [layout.number(cell) for cell in cells]
        if self.columns.space is not None:
            cells = self.cells_of_point(point) + cells
        if self.further:
            cells[len(cells) - 3:len(cells) - 3] = self.cells_of_outputs(named or {})
        cells.insert(0, str(self.number + 1))
        if self.places is not None:
            cells = [cells[place] if place >= 0 else "" for place in self.places]
        self.write(layout.delimiter.join(cells) + layout.newline)
        self.number += 1

    def write(self, str text):
        data, written = text.encode(self.layout.encoding, "replace"), 0
        try:
            while written < len(data):
                written += os.write(self.descriptor, data[written:])
        except OSError as error:
            if written:
                os.ftruncate(self.descriptor, os.fstat(self.descriptor).st_size - written)
            self.give_up(error)
