"""The Python face of window aggregation."""

import numpy as np

from anomrank.errors import InputError

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

from .memory cimport release
from .names cimport Names, names_export, names_free, names_has, names_import, names_init, names_intern
from .sums cimport (
    Bucket,
    Column,
    first_bad_weight,
    row_dst,
    row_pair,
    row_src,
    sums_add,
    sums_add_row,
    sums_drop,
    sums_free,
    sums_init,
    sums_open,
)
from .types cimport ABSENT, OK, Status, node_t

cdef size_t RECORDS_BETWEEN_POLLS = 1 << 20


cdef Column view_ids(ids) except *:
    """Valid while `ids` lives."""
    cdef const int64_t[::1] wide
    cdef const int32_t[::1] narrow
    cdef const uint8_t[::1] text
    cdef Column column = Column(NULL, NULL, NULL, <const uint8_t*>"", 0)
    if isinstance(ids, np.ndarray):
        wide = ids
        column.integers = &wide[0]
        return column
    offsets, text = ids.offsets, ids.data
    if offsets[0] < 0 or offsets[len(ids)] > text.shape[0] or (offsets[1:] < offsets[:len(ids)]).any():
        raise InputError("a text column's offsets do not fit its data; the table is damaged, so build it again")
    if text.shape[0]:
        column.text, column.text_size = &text[0], text.shape[0]
    if offsets.itemsize == 4:
        narrow = offsets
        column.offsets = &narrow[0]
    else:
        wide = offsets
        column.wide_offsets = &wide[0]
    return column


cdef class Tally:
    """Records summed by window and pair. It serves one thread at a time."""

    def __cinit__(self):
        sums_init(&self.sums)

    def __dealloc__(self):
        sums_free(&self.sums)

    @property
    def rows(self):
        return self.sums.rows

    @property
    def names(self):
        return self.sums.names.count

    def add(self, src, dst, const int64_t[::1] window=None, const double[::1] weight=None):
        """Without `window` all records are in window 0. An InputError leaves the tally as it was."""
        cdef size_t count = len(src), start = 0, stop
        self.check_open()
        for name, values in (("dst", dst), ("time", window), ("weight", weight)):
            if values is not None and <size_t>len(values) != count:
                raise InputError(f"src has {count} values but {name} has {len(values)}; give one of each per edge")
        if count == 0:
            return
        cdef Column src_column = view_ids(src), dst_column = view_ids(dst)
        cdef const int64_t* windows = &window[0] if window is not None else NULL
        cdef const double* weights = &weight[0] if weight is not None else NULL
        cdef size_t bad = first_bad_weight(weights, count) if weight is not None else count
        cdef Status status = OK
        if bad < count:
            raise InputError(
                f"the weight {weights[bad]!r} cannot be scored: a weight is zero or between 1e-100 and 1e100 in size; "
                "rescale the weights"
            )
        while start < count:
            stop = min(start + RECORDS_BETWEEN_POLLS, count)
            with nogil:
                status = sums_add(&self.sums, &src_column, &dst_column, windows, weights, start, stop)
            if status != OK:
                raise MemoryError("out of memory while summing records")
            PyErr_CheckSignals()
            start = stop

    def seal(self):
        """Free what only `add` and `merge` need; they then refuse."""
        release(self.sums.names.index)
        self.sums.names.index, self.sealed = NULL, True

    cdef int check_open(self) except -1:
        if self.sealed:
            raise RuntimeError("the tally is sealed")
        return 0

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

    def drop(self, const int64_t[::1] windows):
        """Free these windows' rows. Their names stay; merge the state into a new tally to be rid of those."""
        cdef Py_ssize_t index
        for index in range(windows.shape[0]):
            sums_drop(&self.sums, windows[index])

    def state(self):
        """Everything held, as plain arrays for `merge`. The rows come window by window, `sizes` of them in each."""
        cdef const int64_t[::1] windows
        windows, records = self.windows()
        cdef int64_t[::1] sizes = np.empty(windows.shape[0], np.int64)
        cdef uint32_t[::1] src = np.empty(self.sums.rows, np.uint32), dst = np.empty(self.sums.rows, np.uint32)
        cdef double[::1] weight = np.empty(self.sums.rows), error = np.empty(self.sums.rows)
        cdef Py_ssize_t index, position, used = 0
        cdef Bucket* bucket
        cdef double sign
        cdef Names names
        names_init(&names)
        try:
            for index in range(windows.shape[0]):
                bucket = sums_open(&self.sums, windows[index])
                sizes[index] = bucket.size
                for position in range(bucket.size):
                    src[used] = names_intern(&names, self.sums.names.keys[row_src(bucket.rows[position].pair)])
                    dst[used] = names_intern(&names, self.sums.names.keys[row_dst(bucket.rows[position].pair)])
                    if src[used] == ABSENT or dst[used] == ABSENT:
                        raise MemoryError
                    sign = -1 if bucket.rows[position].pair >> 63 else 1
                    weight[used], error[used] = sign * bucket.rows[position].weight, sign * bucket.rows[position].error
                    used += 1
            arrays = dict(windows=windows, records=records, sizes=sizes, src=src, dst=dst, weight=weight, error=error)
            return names_export(&names) | {key: np.asarray(values) for key, values in arrays.items()}
        finally:
            names_free(&names)

    def merge(self, state):
        """Add what another tally's `state` gave. A malformed one is a ValueError, and adds no rows."""
        self.check_open()
        cdef const int64_t[::1] windows = state["windows"], records = state["records"], sizes = state["sizes"]
        cdef const uint32_t[::1] src = state["src"], dst = state["dst"]
        cdef const double[::1] weight = state["weight"], error = state["error"]
        cdef uint32_t[::1] codes = self.codes_of(state)
        check_state(state, codes.shape[0])
        cdef Py_ssize_t index, row = 0, stop = 0
        cdef Bucket* bucket
        cdef uint64_t pair
        cdef double sign
        for index in range(windows.shape[0]):
            bucket = sums_open(&self.sums, windows[index])
            if bucket == NULL:
                raise MemoryError
            bucket.records += records[index]
            stop += sizes[index]
            while row < stop:
                sign = -1 if weight[row] < 0 else 1
                pair = row_pair(codes[src[row]], codes[dst[row]], sign < 0)
                if sums_add_row(&self.sums, bucket, pair, sign * weight[row]):
                    raise MemoryError
                if error[row] != 0 and sums_add_row(&self.sums, bucket, pair, sign * error[row]):
                    raise MemoryError
                row += 1

    cdef object codes_of(self, state):
        """This tally's code for each of the names in `state`."""
        cdef uint32_t[::1] codes
        cdef node_t node
        cdef Names names
        names_init(&names)
        try:
            names_import(&names, state)
            if names.count != names.end:
                raise ValueError("a name is missing")
            codes = np.empty(names.end, np.uint32)
            for node in range(names.end):
                codes[node] = names_intern(&self.sums.names, names.keys[node])
                if codes[node] == ABSENT:
                    raise MemoryError
            return codes
        finally:
            names_free(&names)


cdef int check_state(state, Py_ssize_t names) except -1:
    sizes, records, magnitude = state["sizes"], state["records"], np.abs(state["weight"])
    rows = len(magnitude)
    if not (
        len(state["windows"]) == len(records) == len(sizes)
        and len(state["src"]) == len(state["dst"]) == len(state["error"]) == rows
        and ((sizes > 0) & (sizes <= rows) & (records >= sizes) & (records < 2**53)).all()
        and sizes.sum() == rows
        and (state["src"] < names).all()
        and (state["dst"] < names).all()
        and ((magnitude == 0) | (magnitude >= 1e-101) & (magnitude < 1e120)).all()
        and (np.abs(state["error"]) <= magnitude / 2).all()
    ):
        raise ValueError("the summed rows do not fit together")
    return 0
