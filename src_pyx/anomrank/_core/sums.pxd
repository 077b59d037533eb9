from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

from .memory cimport Vector
from .names cimport Names
from .types cimport Status


# A pair's weight in one window, as a sum and its rounding error, so that the order of the records does not show.
# Additions and deletions are kept apart: the top bit of `pair` marks deletions, above the two codes.
cdef struct Row:
    uint64_t pair
    double weight
    double error


cdef struct Bucket:
    Row* rows  # followed, while there is room for more, by a hash index of 2 * capacity positions
    uint32_t size
    uint32_t capacity
    int64_t window
    int64_t records


# Records summed by window and pair, in any order. Nodes have codes of the tally's own, in order of arrival.
cdef struct Sums:
    Names names
    Names windows  # a window's id is its place among the buckets
    Vector buckets
    uint64_t rows


# Node ids as the caller holds them: integers, or texts with offsets of either width.
cdef struct Column:
    const int64_t* integers
    const int32_t* offsets
    const int64_t* wide_offsets
    const uint8_t* text
    size_t text_size

cdef void sums_init(Sums* sums) noexcept nogil
cdef void sums_free(Sums* sums) noexcept nogil
cdef Status sums_add(
    Sums* sums, const Column* src, const Column* dst, const int64_t* windows, const double* weights,
    size_t start, size_t stop,
) noexcept nogil
cdef Status sums_add_row(Sums* sums, Bucket* bucket, uint64_t pair, double weight) noexcept nogil
cdef Bucket* sums_open(Sums* sums, int64_t window) noexcept nogil
cdef Bucket* sums_find(const Sums* sums, int64_t window) noexcept nogil
cdef void sums_drop(Sums* sums, int64_t window) noexcept nogil
cdef size_t first_bad_weight(const double* weights, size_t count) noexcept nogil


cdef inline double row_weight(const Bucket* bucket, size_t row) noexcept nogil:
    """The size of what a row adds or deletes."""
    return bucket.rows[row].weight + bucket.rows[row].error


cdef inline bint row_deletes(uint64_t pair) noexcept nogil:
    return pair >> 63


cdef inline uint32_t row_src(uint64_t pair) noexcept nogil:
    return <uint32_t>(pair << 1 >> 33)


cdef inline uint32_t row_dst(uint64_t pair) noexcept nogil:
    return <uint32_t>pair


cdef inline uint64_t row_pair(uint32_t src, uint32_t dst, bint deletes) noexcept nogil:
    return <uint64_t>deletes << 63 | <uint64_t>src << 32 | dst
