"""Window aggregation: records are summed as they come, so memory follows distinct pairs, not records."""

from libc.math cimport fabs
from libc.string cimport memcpy, memset

from .memory cimport allocate, release, resize, vector_free, vector_reserve
from .names cimport (
    VACANT,
    Key,
    integer_key,
    keys_equal,
    mix,
    names_add,
    names_find,
    names_free,
    names_init,
    names_intern,
    names_prefetch,
    names_remove,
    tagged_key,
    text_key,
)
from .types cimport ABSENT, CACHED_NODES, FAR, MAX_NODES, NEAR, NO_MEMORY, OK, node_t

# Logs are nearly sorted, so a window has most likely had all its records once this many more have begun.
cdef node_t OPEN_WINDOWS = 4


cdef size_t first_bad_weight(const double* weights, size_t count) noexcept nogil:
    """`count` if all are good. Within this range no sum, product or ratio in the engine can overflow."""
    cdef size_t row
    for row in range(count):
        if not (1e-100 <= fabs(weights[row]) <= 1e100 or weights[row] == 0):
            return row
    return count


cdef void sums_init(Sums* sums) noexcept nogil:
    memset(sums, 0, sizeof(Sums))
    names_init(&sums.names)
    names_init(&sums.windows)


cdef void sums_free(Sums* sums) noexcept nogil:
    cdef size_t place
    for place in range(sums.windows.end):
        release((<Bucket*>sums.buckets.items)[place].rows)
    vector_free(&sums.buckets)
    names_free(&sums.names)
    names_free(&sums.windows)
    sums.rows = 0


cdef Bucket* sums_find(const Sums* sums, int64_t window) noexcept nogil:
    cdef node_t place = names_find(&sums.windows, integer_key(window))
    return NULL if place == ABSENT else <Bucket*>sums.buckets.items + place


cdef void pack(Bucket* bucket) noexcept nogil:
    """Drop the index and the spare room, which `grow` brings back. The old block is the right size for the next."""
    if bucket.size == 0:
        return
    cdef Row* rows = <Row*>allocate(bucket.size, sizeof(Row))
    if rows != NULL:
        memcpy(rows, bucket.rows, bucket.size * sizeof(Row))
        release(bucket.rows)
        bucket.rows, bucket.capacity = rows, bucket.size


cdef Bucket* sums_open(Sums* sums, int64_t window) noexcept nogil:
    """The window's bucket, new if need be; NULL when out of memory. It may move when the next is opened."""
    cdef Bucket* bucket = sums_find(sums, window)
    if bucket != NULL or vector_reserve(&sums.buckets, <size_t>sums.windows.end + 1, sizeof(Bucket)):
        return bucket
    cdef node_t place = names_add(&sums.windows, integer_key(window))
    if place == ABSENT:
        return NULL
    bucket = <Bucket*>sums.buckets.items + place
    bucket[0] = Bucket(NULL, 0, 0, window, 0)
    if place >= OPEN_WINDOWS and place + 1 == sums.windows.count:
        pack(bucket - OPEN_WINDOWS)
    return bucket


cdef void sums_drop(Sums* sums, int64_t window) noexcept nogil:
    cdef Bucket* bucket = sums_find(sums, window)
    if bucket != NULL:
        sums.rows -= bucket.size
        release(bucket.rows)
        memset(bucket, 0, sizeof(Bucket))
        names_remove(&sums.windows, <node_t>(bucket - <Bucket*>sums.buckets.items))


cdef inline uint32_t* index_entry(const Bucket* bucket, uint64_t pair) noexcept nogil:
    cdef uint32_t* index = <uint32_t*>(bucket.rows + bucket.capacity)
    cdef size_t mask = 2 * <size_t>bucket.capacity - 1, probe = mix(mix(pair)) & mask
    while index[probe] != ABSENT and bucket.rows[index[probe]].pair != pair:
        probe = (probe + 1) & mask
    return &index[probe]


cdef Status grow(Bucket* bucket) noexcept nogil:
    cdef size_t capacity = 4
    cdef uint32_t position
    while capacity <= bucket.size:
        capacity *= 2
    if capacity > MAX_NODES or resize(<void**>&bucket.rows, capacity, sizeof(Row) + 2 * sizeof(uint32_t)):
        return NO_MEMORY
    bucket.capacity = <uint32_t>capacity
    memset(bucket.rows + capacity, 0xFF, 2 * capacity * sizeof(uint32_t))
    for position in range(bucket.size):
        index_entry(bucket, bucket.rows[position].pair)[0] = position
    return OK


cdef inline Row* open_row(Sums* sums, Bucket* bucket, uint64_t pair) noexcept nogil:
    if bucket.size == bucket.capacity and grow(bucket):
        return NULL
    cdef uint32_t* entry = index_entry(bucket, pair)
    if entry[0] == ABSENT:
        entry[0] = bucket.size
        bucket.rows[bucket.size] = Row(pair, 0, 0)
        bucket.size += 1
        sums.rows += 1
    return &bucket.rows[entry[0]]


cdef inline void accumulate(Row* row, double weight) noexcept nogil:
    """Knuth's two-sum: what rounding takes from `weight` goes to `error`."""
    cdef double total = row.weight + weight, part = total - row.weight
    row.error += (row.weight - (total - part)) + (weight - part)
    row.weight = total


cdef Status sums_add_row(Sums* sums, Bucket* bucket, uint64_t pair, double weight) noexcept nogil:
    cdef Row* row = open_row(sums, bucket, pair)
    if row == NULL:
        return NO_MEMORY
    accumulate(row, weight)
    return OK


cdef inline Key key_at(const Column* column, size_t row) noexcept nogil:
    cdef size_t start, stop
    if column.integers != NULL:
        return integer_key(column.integers[row])
    if column.offsets != NULL:
        start, stop = column.offsets[row], column.offsets[row + 1]
    else:
        start, stop = column.wide_offsets[row], column.wide_offsets[row + 1]
    return text_key(column.text + start, stop - start, column.text_size - start)


cdef inline size_t end_of_run(
    const Column* src, const Column* dst, const int64_t* windows, Key src_key, Key dst_key, size_t first, size_t stop
) noexcept nogil:
    """The first record after `first` with another pair or window. Logs repeat themselves, and this loop only reads."""
    cdef size_t record = first + 1
    while (
        record < stop
        and keys_equal(key_at(dst, record), dst_key)
        and keys_equal(key_at(src, record), src_key)
        and (windows == NULL or windows[record] == windows[first])
    ):
        record += 1
    return record


cdef Status sums_add(
    Sums* sums, const Column* src, const Column* dst, const int64_t* windows, const double* weights,
    size_t start, size_t stop,
) noexcept nogil:
    """Add records `start` to `stop`. Without `windows` all are in window 0; without `weights` each weighs 1."""
    cdef Key key, src_key = tagged_key(VACANT, 0), dst_key = src_key
    cdef node_t src_code = ABSENT, dst_code = ABSENT
    cdef Bucket* bucket = NULL
    cdef Row* row
    cdef int64_t window
    cdef size_t record = start, end
    while record < stop:
        # Only well past the cache, since this also hashes the repeats that need no look-up.
        if sums.names.end > 32 * CACHED_NODES and record + FAR < stop:
            names_prefetch(&sums.names, key_at(src, record + FAR), key_at(src, record + NEAR))
            names_prefetch(&sums.names, key_at(dst, record + FAR), key_at(dst, record + NEAR))
        window = windows[record] if windows != NULL else 0
        if bucket == NULL or bucket.window != window:
            bucket = sums_open(sums, window)
            if bucket == NULL:
                return NO_MEMORY
        key = key_at(src, record)
        if not keys_equal(key, src_key):
            src_key, src_code = key, names_intern(&sums.names, key)
        key = key_at(dst, record)
        if not keys_equal(key, dst_key):
            dst_key, dst_code = key, names_intern(&sums.names, key)
        if src_code == ABSENT or dst_code == ABSENT:
            return NO_MEMORY
        end = end_of_run(src, dst, windows, src_key, dst_key, record, stop)
        row = NULL
        if weights == NULL:
            if sums_add_row(sums, bucket, row_pair(src_code, dst_code, False), end - record):
                return NO_MEMORY
            bucket.records += end - record
            record = end
        while record < end:
            if row == NULL or (weights[record] < 0) != (weights[record - 1] < 0):
                row = open_row(sums, bucket, row_pair(src_code, dst_code, weights[record] < 0))
                if row == NULL:
                    return NO_MEMORY
            accumulate(row, fabs(weights[record]))
            bucket.records += 1
            record += 1
    return OK
