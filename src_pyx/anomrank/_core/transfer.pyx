"""Moves settled sums from one tally to another: directly, or as plain arrays that can be stored and sent."""

import numpy as np

from libc.stdint cimport uint32_t, uint64_t

from .memory cimport Vector, vector_fill, vector_free, vector_reserve
from .names cimport Names, names_add, names_export, names_free, names_import, names_init, names_intern
from .sums cimport (
    Bucket,
    Row,
    row_deletes,
    row_dst,
    row_error,
    row_pair,
    row_src,
    sums_drop,
    sums_extend,
    sums_find,
    sums_open,
    sums_settle_if_due,
)
from .types cimport ABSENT, NO_MEMORY, OK, Status, node_t


# Gives the names that some rows use new codes in an empty table, with one hash look-up a name and not two a row.
cdef struct Recoder:
    Sums* source  # its `new_codes` hold 1 more than each new code, and are all 0 again after `recoder_close`
    Names* target
    Vector old_codes  # by new code


cdef Status recoder_open(Recoder* recoder, Sums* source, Names* target) noexcept nogil:
    recoder[0] = Recoder(source, target, Vector(NULL, 0, 0))
    return vector_fill(&source.new_codes, source.names.end, sizeof(node_t))


cdef void recoder_close(Recoder* recoder) noexcept nogil:
    cdef size_t code
    for code in range(recoder.old_codes.size):
        (<node_t*>recoder.source.new_codes.items)[(<node_t*>recoder.old_codes.items)[code]] = 0
    vector_free(&recoder.old_codes)


cdef inline node_t recode(Recoder* recoder, node_t old) noexcept nogil:
    """ABSENT when out of memory."""
    cdef node_t* entry = <node_t*>recoder.source.new_codes.items + old
    cdef node_t new
    if entry[0] == 0:
        if vector_reserve(&recoder.old_codes, recoder.old_codes.size + 1, sizeof(node_t)):
            return ABSENT
        new = names_add(recoder.target, recoder.source.names.keys[old])
        if new == ABSENT:
            return ABSENT
        (<node_t*>recoder.old_codes.items)[new] = old
        recoder.old_codes.size += 1
        entry[0] = new + 1
    return entry[0] - 1


cdef dict export_sums(Sums* sums, const int64_t[::1] windows):
    """The rows of all the `windows` that `sums` has, in that order, and the names that they use."""
    cdef int64_t[::1] sizes = np.empty(windows.shape[0], np.int64)
    cdef uint32_t[::1] src = np.empty(sums.rows, np.uint32), dst = np.empty(sums.rows, np.uint32)
    cdef double[::1] weight = np.empty(sums.rows), error = np.empty(sums.rows)
    cdef Py_ssize_t index, used = 0
    cdef size_t row
    cdef const Bucket* bucket
    cdef double sign
    cdef Recoder recoder
    cdef Names names
    names_init(&names)
    try:
        if recoder_open(&recoder, sums, &names):
            raise MemoryError
        for index in range(windows.shape[0]):
            bucket = sums_find(sums, windows[index])
            sizes[index] = bucket.size
            for row in range(bucket.size):
                src[used] = recode(&recoder, row_src(bucket.rows[row].pair))
                dst[used] = recode(&recoder, row_dst(bucket.rows[row].pair))
                if src[used] == ABSENT or dst[used] == ABSENT:
                    raise MemoryError
                sign = -1 if row_deletes(bucket.rows[row].pair) else 1
                weight[used] = sign * bucket.rows[row].weight
                error[used] = sign * row_error(bucket, row)
                used += 1
        arrays = dict(sizes=sizes, src=src, dst=dst, weight=weight, error=error)
        return names_export(&names) | {key: np.asarray(values) for key, values in arrays.items()}
    finally:
        recoder_close(&recoder)
        names_free(&names)


cdef Status move_bucket(Recoder* recoder, Bucket* bucket, Sums* target, int64_t number) noexcept nogil:
    cdef size_t row
    cdef uint64_t pair
    for row in range(bucket.size):  # all that can fail comes before the first change
        pair = bucket.rows[row].pair
        if recode(recoder, row_src(pair)) == ABSENT or recode(recoder, row_dst(pair)) == ABSENT:
            return NO_MEMORY
    cdef Bucket* moved = sums_open(target, number)
    if moved == NULL:
        return NO_MEMORY
    for row in range(bucket.size):
        pair = bucket.rows[row].pair
        pair = row_pair(recode(recoder, row_src(pair)), recode(recoder, row_dst(pair)), row_deletes(pair))
        bucket.rows[row].pair = pair
    moved[0] = bucket[0]
    moved.window = number
    target.rows += bucket.size
    bucket.rows = NULL
    bucket.errors = NULL
    sums_drop(recoder.source, bucket.window)
    return OK


cdef int move_windows(Sums* source, Sums* target, const int64_t[::1] windows, const int64_t[::1] numbers) except -1:
    """Hand `windows` over to the empty `target`, where they are called `numbers`. No row is copied."""
    cdef Recoder recoder
    cdef Bucket* bucket
    cdef Py_ssize_t index
    if windows.shape[0] != numbers.shape[0]:
        raise ValueError("each window needs one new number")
    try:
        if recoder_open(&recoder, source, &target.names):
            raise MemoryError
        for index in range(windows.shape[0]):
            bucket = sums_find(source, windows[index])
            if bucket == NULL or sums_find(target, numbers[index]) != NULL:
                raise ValueError("a window is missing, or two have one number")
            if move_bucket(&recoder, bucket, target, numbers[index]):
                raise MemoryError
    finally:
        recoder_close(&recoder)
    return 0


cdef int merge_sums(Sums* sums, state) except -1:
    """Add rows in the form of `Tally.state`, which are not trusted."""
    cdef const int64_t[::1] windows = state["windows"], records = state["records"], sizes = state["sizes"]
    cdef const uint32_t[::1] src = state["src"], dst = state["dst"]
    cdef const double[::1] weight = state["weight"], error = state["error"]
    cdef const uint32_t[::1] codes = learn_names(sums, state)
    check_state(state, codes.shape[0])
    cdef Py_ssize_t index, row, start = 0
    cdef size_t rounded
    cdef Bucket* bucket
    cdef Row* added
    cdef uint64_t pair
    cdef double sign
    for index in range(windows.shape[0]):
        rounded = 0
        for row in range(start, start + sizes[index]):
            rounded += error[row] != 0
        bucket = sums_open(sums, windows[index])
        added = sums_extend(sums, bucket, sizes[index] + rounded) if bucket != NULL else NULL
        if added == NULL:
            raise MemoryError
        bucket.records += records[index]
        for row in range(start, start + sizes[index]):
            sign = -1 if weight[row] < 0 else 1
            pair = row_pair(codes[src[row]], codes[dst[row]], sign < 0)
            added[0] = Row(pair, sign * weight[row])
            added += 1
            if error[row] != 0:  # one more term of the same sum
                added[0] = Row(pair, sign * error[row])
                added += 1
        start += sizes[index]
        if sums_settle_if_due(sums):
            raise MemoryError
    return 0


cdef object learn_names(Sums* sums, arrays):
    """The code in `sums`, new if need be, of each name that `names_export` has put in the arrays."""
    cdef uint32_t[::1] codes
    cdef node_t node
    cdef Names names
    names_init(&names)
    try:
        names_import(&names, arrays)
        if names.count != names.end:
            raise ValueError("a name is missing")
        codes = np.empty(names.end, np.uint32)
        for node in range(names.end):
            codes[node] = names_intern(&sums.names, names.keys[node])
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
