"""The Python face of window aggregation."""

import numpy as np

from anomrank.errors import InputError

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t, uint32_t

from .column cimport Column, encode_column, view_column
from .memory cimport release, vector_free
from .names cimport names_export, names_has
from .sums cimport (
    Bucket,
    Records,
    first_bad_weight,
    sums_add,
    sums_add_coded,
    sums_drop,
    sums_find,
    sums_free,
    sums_init,
    sums_settle,
)
from .transfer cimport export_sums, learn_names, merge_sums, move_windows
from .types cimport OK, Status, node_t

cdef size_t RECORDS_BETWEEN_POLLS = 1 << 20


cdef class Tally:
    """Records summed by window and pair. It serves one thread at a time."""

    def __cinit__(self):
        sums_init(&self.sums)

    def __dealloc__(self):
        sums_free(&self.sums)

    @property
    def rows(self):
        self.settle()
        return self.sums.rows

    @property
    def names(self):
        return self.sums.names.count

    def add(self, src, dst, const int64_t[::1] window=None, const double[::1] weight=None):
        """Without `window` all records are in window 0. An InputError leaves the tally as it was."""
        cdef size_t count = len(src), start = 0, stop
        self.check_open()
        check_length("dst", len(dst), count)
        cdef Records records = view_records(count, window, weight)
        if count == 0:
            return
        cdef Column src_column = view_column(src), dst_column = view_column(dst)
        cdef Status status
        while start < count:
            stop = min(start + RECORDS_BETWEEN_POLLS, count)
            with nogil:
                status = sums_add(&self.sums, &src_column, &dst_column, records.windows, records.weights, start, stop)
            check(status)
            PyErr_CheckSignals()
            start = stop

    def encode(self, ids):
        """The first half of `add`, for records whose windows are not yet known: this tally's code for each id."""
        self.check_open()
        cdef Column column = view_column(ids)
        cdef size_t count = len(ids)
        cdef uint32_t[::1] codes = np.empty(count, np.uint32)
        cdef Status status = OK
        if count:
            with nogil:
                status = encode_column(&self.sums.names, &self.sums.shortcuts, &column, 0, count, &codes[0])
        check(status)
        return np.asarray(codes)

    def add_codes(
        self, const uint32_t[::1] src not None, const uint32_t[::1] dst not None, const int64_t[::1] window=None,
        const double[::1] weight=None, const int64_t[::1] copies=None,
    ):
        """The second half of `add`. Each row stands for `copies` equal records."""
        cdef size_t count = src.shape[0]
        self.check_open()
        check_length("dst", dst.shape[0], count)
        cdef Records records = view_records(count, window, weight)
        if count == 0:
            return
        records.src = &src[0]
        records.dst = &dst[0]
        if max(highest(records.src, count), highest(records.dst, count)) >= self.sums.names.end:
            raise ValueError("a code is not one of this tally's")
        if copies is not None:
            check_length("copies", copies.shape[0], count)
            if not 1 <= np.min(copies) <= np.max(copies) < 2**31:
                raise ValueError("a number of copies is out of range")
            records.copies = &copies[0]
        cdef Status status
        with nogil:
            status = sums_add_coded(&self.sums, &records, 0, count)
        check(status)

    def seal(self):
        """Free what only adding and merging need; they then refuse."""
        self.settle()
        release(self.sums.names.index)
        self.sums.names.index = NULL
        vector_free(&self.sums.shortcuts)
        self.sealed = True

    cdef int check_open(self) except -1:
        if self.sealed:
            raise RuntimeError("the tally is sealed")
        return 0

    cdef int settle(self) except -1:
        """Whoever reads the rows calls this first."""
        cdef Status status
        with nogil:
            status = sums_settle(&self.sums)
        return check(status)

    def windows(self):
        """The windows that hold records, in order, and how many each holds."""
        cdef int64_t[:, ::1] found = np.empty((2, self.sums.windows.count), np.int64)
        cdef Bucket* buckets = <Bucket*>self.sums.buckets.items
        cdef size_t used = 0
        cdef node_t place
        for place in range(self.sums.windows.end):
            if names_has(&self.sums.windows, place):
                found[0, used], found[1, used] = buckets[place].window, buckets[place].records
                used += 1
        windows, records = np.asarray(found)
        order = np.argsort(windows, kind="stable")
        return windows[order], records[order]

    def sizes(self, const int64_t[::1] windows not None):
        """How many summed rows each of these windows has."""
        self.settle()
        cdef int64_t[::1] sizes = np.empty(windows.shape[0], np.int64)
        cdef const Bucket* bucket
        cdef Py_ssize_t index
        for index in range(windows.shape[0]):
            bucket = sums_find(&self.sums, windows[index])
            sizes[index] = bucket.size if bucket != NULL else 0
        return np.asarray(sizes)

    def drop(self, const int64_t[::1] windows):
        """Free these windows' rows. Their names stay; merge the state into a new tally to be rid of those."""
        cdef Py_ssize_t index
        for index in range(windows.shape[0]):
            sums_drop(&self.sums, windows[index])

    def split_off(self, const int64_t[::1] windows not None, const int64_t[::1] numbers not None):
        """Move these windows to a new tally, which calls them `numbers` and has only the names that they use."""
        self.settle()
        cdef Tally part = Tally()
        move_windows(&self.sums, &part.sums, windows, numbers)
        return part

    def state(self):
        """Everything held, as plain arrays for `merge`. The rows come window by window, `sizes` of them in each."""
        self.settle()
        windows, records = self.windows()
        return export_sums(&self.sums, windows) | {"windows": windows, "records": records}

    def merge(self, state):
        """Add what another tally's `state` gave. A malformed one is a ValueError, and adds no rows."""
        self.check_open()
        merge_sums(&self.sums, state)

    def name_arrays(self):
        """All names by code, in the three `name_` arrays of `state`."""
        return names_export(&self.sums.names)

    def learn_names(self, arrays):
        """Take in another tally's `name_arrays`. An empty tally gives each name the code that it had there."""
        self.check_open()
        learn_names(&self.sums, arrays)


cdef int check(Status status) except -1:
    if status != OK:
        raise MemoryError("out of memory while summing records")
    return 0


cdef int check_length(str name, size_t length, size_t count) except -1:
    if length != count:
        raise InputError(f"src has {count} values but {name} has {length}; give one of each per edge")
    return 0


cdef node_t highest(const node_t* codes, size_t count) noexcept nogil:
    cdef node_t found = 0
    cdef size_t row
    for row in range(count):
        found = max(found, codes[row])
    return found


cdef Records view_records(size_t count, const int64_t[::1] window, const double[::1] weight) except *:
    """The windows and weights of `count` records, checked. Their ends are left to be filled in."""
    cdef Records records = Records(NULL, NULL, NULL, NULL, NULL)
    cdef size_t bad
    if window is not None:
        check_length("time", window.shape[0], count)
        records.windows = &window[0] if count else NULL
    if weight is not None:
        check_length("weight", weight.shape[0], count)
        records.weights = &weight[0] if count else NULL
        bad = first_bad_weight(records.weights, count)
        if bad < count:
            raise InputError(
                f"the weight {weight[bad]!r} cannot be scored: a weight is zero or between 1e-100 and 1e100 in size; "
                "rescale the weights"
            )
    return records
