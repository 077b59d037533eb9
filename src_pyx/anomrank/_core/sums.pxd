from libc.stdint cimport int64_t, uint32_t, uint64_t

from .column cimport Column
from .memory cimport Vector
from .names cimport Names
from .types cimport Status, node_t

cdef enum:
    HINT_BITS = 9


# A pair's weight in one window. Additions and deletions are kept apart: the top bit of `pair` marks deletions, above
# the two codes.
cdef struct Row:
    uint64_t pair
    double weight


# One window. Its first `summed` rows have distinct pairs; those after them wait for `sums_settle`.
cdef struct Bucket:
    Row* rows
    double* errors  # what rounding took from each sum, so that the order of the records does not show; often NULL
    uint32_t size
    uint32_t summed
    uint32_t capacity
    int64_t window
    int64_t records


# Records summed by window and pair, in any order. Nodes have dense codes of the tally's own, which never change.
cdef struct Sums:
    Names names
    Vector shortcuts  # see `encode_column`
    Names windows  # a window's id is its place among the buckets
    Vector buckets
    Vector unsettled  # the places of the buckets that have waiting rows
    Vector index  # scratch space for settling one bucket
    Vector new_codes  # scratch space for moving rows to another tally
    node_t hints[1 << HINT_BITS]  # by a window's hash, the place of a bucket that may be its own
    uint64_t rows
    uint64_t waiting_rows
    uint64_t unsettled_sums  # the summed rows in unsettled buckets


# Columns of records with coded ends. Without `windows` all are in window 0, without `weights` each weighs 1, and
# without `copies` each counts once.
cdef struct Records:
    const node_t* src
    const node_t* dst
    const int64_t* windows
    const double* weights
    const int64_t* copies

cdef void sums_init(Sums* sums) noexcept nogil
cdef void sums_free(Sums* sums) noexcept nogil
cdef Status sums_add(
    Sums* sums, const Column* src, const Column* dst, const int64_t* windows, const double* weights,
    size_t start, size_t stop,
) noexcept nogil
cdef Status sums_add_coded(Sums* sums, const Records* records, size_t start, size_t stop) noexcept nogil
cdef Row* sums_extend(Sums* sums, Bucket* bucket, size_t count) noexcept nogil
cdef Status sums_settle(Sums* sums) noexcept nogil
cdef Status sums_settle_if_due(Sums* sums) noexcept nogil
cdef Bucket* sums_open(Sums* sums, int64_t window) noexcept nogil
cdef Bucket* sums_find(const Sums* sums, int64_t window) noexcept nogil
cdef void sums_drop(Sums* sums, int64_t window) noexcept nogil
cdef size_t first_bad_weight(const double* weights, size_t count) noexcept nogil


cdef inline double row_error(const Bucket* bucket, size_t row) noexcept nogil:
    return bucket.errors[row] if bucket.errors != NULL else 0


cdef inline double row_weight(const Bucket* bucket, size_t row) noexcept nogil:
    """The size of what a row of a settled bucket adds or deletes."""
    return bucket.rows[row].weight + row_error(bucket, row)


cdef inline bint row_deletes(uint64_t pair) noexcept nogil:
    return pair >> 63


cdef inline uint32_t row_src(uint64_t pair) noexcept nogil:
    return <uint32_t>(pair << 1 >> 33)


cdef inline uint32_t row_dst(uint64_t pair) noexcept nogil:
    return <uint32_t>pair


cdef inline uint64_t row_pair(uint32_t src, uint32_t dst, bint deletes) noexcept nogil:
    return <uint64_t>deletes << 63 | <uint64_t>src << 32 | dst
