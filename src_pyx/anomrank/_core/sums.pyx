"""Window aggregation, in memory that follows distinct pairs and not records.

A record is only appended to its window's rows, which costs the same in whatever order the windows come. Now and then
the windows that have such waiting rows are settled: equal pairs are joined, one window at a time, through one hash
index that stays in the cache. Whoever reads the rows calls `sums_settle` first.
"""

from libc.math cimport fabs
from libc.string cimport memmove, memset

from .column cimport encode_column
from .memory cimport release, resize, vector_clear, vector_free, vector_reserve
from .names cimport integer_key, mix, names_add, names_find, names_free, names_init, names_remove
from .types cimport ABSENT, FAR, MAX_NODES, NO_MEMORY, OK, prefetch

cdef enum:
    CHUNK = 1024  # records that are coded at once
    LEAST_WAITING = 1 << 14  # rows that always may wait; they fit in the cache
    LEAST_ROWS = 16  # of room in a bucket that is being filled
    WAITING_PER_SUM = 2  # settling reads the old sums again, so it waits for this many new rows to each of them
    CACHED_ROWS = 1 << 15  # the index of a larger bucket misses the cache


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


cdef inline Bucket* bucket_at(const Sums* sums, size_t place) noexcept nogil:
    return <Bucket*>sums.buckets.items + place


cdef inline node_t place_of(const Sums* sums, const Bucket* bucket) noexcept nogil:
    return <node_t>(bucket - bucket_at(sums, 0))


cdef void empty(Bucket* bucket) noexcept nogil:
    release(bucket.rows)
    release(bucket.errors)
    memset(bucket, 0, sizeof(Bucket))


cdef void sums_free(Sums* sums) noexcept nogil:
    cdef size_t place
    for place in range(sums.windows.end):
        empty(bucket_at(sums, place))
    vector_free(&sums.shortcuts)
    vector_free(&sums.buckets)
    vector_free(&sums.unsettled)
    vector_free(&sums.index)
    vector_free(&sums.new_codes)
    names_free(&sums.names)
    names_free(&sums.windows)
    sums_init(sums)


cdef Bucket* sums_find(const Sums* sums, int64_t window) noexcept nogil:
    cdef node_t place = names_find(&sums.windows, integer_key(window))
    return NULL if place == ABSENT else bucket_at(sums, place)


cdef Bucket* sums_open(Sums* sums, int64_t window) noexcept nogil:
    """The window's bucket, new if need be; NULL when out of memory. It may move when the next is opened."""
    cdef Bucket* bucket = sums_find(sums, window)
    if bucket != NULL or vector_reserve(&sums.buckets, <size_t>sums.windows.end + 1, sizeof(Bucket)):
        return bucket
    cdef node_t place = names_add(&sums.windows, integer_key(window))
    if place == ABSENT:
        return NULL
    bucket = bucket_at(sums, place)
    bucket[0] = Bucket(NULL, NULL, 0, 0, 0, window, 0)
    return bucket


cdef inline Bucket* reopen(Sums* sums, int64_t window) noexcept nogil:
    """`sums_open`, but sooner if the window was opened lately. Groups change the window at nearly every record."""
    cdef node_t* hint = &sums.hints[mix(<uint64_t>window) >> (64 - HINT_BITS)]
    cdef Bucket* bucket
    if hint[0] < sums.windows.end:
        bucket = bucket_at(sums, hint[0])
        if bucket.window == window and bucket.size:  # a dropped one has no rows
            return bucket
    bucket = sums_open(sums, window)
    if bucket != NULL:
        hint[0] = place_of(sums, bucket)
    return bucket


cdef void sums_drop(Sums* sums, int64_t window) noexcept nogil:
    cdef Bucket* bucket = sums_find(sums, window)
    if bucket != NULL:
        sums.rows -= bucket.size
        empty(bucket)
        names_remove(&sums.windows, place_of(sums, bucket))


cdef Status make_room(Sums* sums, Bucket* bucket, size_t count) noexcept nogil:
    """Prepare for `count` more waiting rows, and list the bucket as unsettled."""
    cdef size_t needed = bucket.size + count
    cdef size_t capacity = min(max(needed, 2 * <size_t>bucket.capacity, <size_t>LEAST_ROWS), <size_t>MAX_NODES)
    if needed > bucket.capacity:
        if needed > capacity or resize(<void**>&bucket.rows, capacity, sizeof(Row)):
            return NO_MEMORY
        bucket.capacity = <uint32_t>capacity
    if bucket.size == bucket.summed:
        if vector_reserve(&sums.unsettled, sums.unsettled.size + 1, sizeof(node_t)):
            return NO_MEMORY
        (<node_t*>sums.unsettled.items)[sums.unsettled.size] = place_of(sums, bucket)
        sums.unsettled.size += 1
        sums.unsettled_sums += bucket.summed
    return OK


cdef inline Row* extend(Sums* sums, Bucket* bucket, size_t count) noexcept nogil:
    if bucket.size == bucket.summed or bucket.size + count > bucket.capacity:
        if make_room(sums, bucket, count):
            return NULL
    bucket.size += <uint32_t>count
    sums.rows += count
    sums.waiting_rows += count
    return bucket.rows + bucket.size - count


cdef Row* sums_extend(Sums* sums, Bucket* bucket, size_t count) noexcept nogil:
    """`count` more waiting rows, at least one, which the caller must fill; NULL when out of memory."""
    return extend(sums, bucket, count)


cdef inline double rounding_error(double first, double second, double total) noexcept nogil:
    """Knuth's two-sum: exactly what `total`, the rounded sum, lacks."""
    cdef double second_part = total - first
    return (first - (total - second_part)) + (second - second_part)


cdef Status join_equal_pairs(Bucket* bucket, uint32_t* index, size_t mask, uint64_t seed) noexcept nogil:
    """Add each row to the first with its pair. On failure the rows not yet joined go on waiting.

    The rows before `kept` have distinct pairs, are in the index, and hold the sums of all rows before `row`.
    """
    cdef Row* rows = bucket.rows
    cdef uint32_t row, first, size = bucket.size, kept = 0
    cdef size_t probe
    cdef double total, error
    for row in range(size):
        if size > CACHED_ROWS and row + FAR < size:
            prefetch(&index[mix(mix(rows[row + FAR].pair ^ seed)) & mask])
        probe = mix(mix(rows[row].pair ^ seed)) & mask
        while index[probe] != ABSENT and rows[index[probe]].pair != rows[row].pair:
            probe = (probe + 1) & mask
        first = index[probe]
        if first == ABSENT:
            index[probe] = kept
            rows[kept] = rows[row]
            kept += 1
            continue
        total = rows[first].weight + rows[row].weight
        error = rounding_error(rows[first].weight, rows[row].weight, total)
        if error != 0:
            if bucket.errors == NULL and extend_errors(bucket, 0):
                memmove(rows + kept, rows + row, (size - row) * sizeof(Row))
                bucket.summed = kept
                bucket.size = kept + (size - row)
                return NO_MEMORY
            bucket.errors[first] += error
        rows[first].weight = total
    bucket.summed = bucket.size = kept
    return OK


cdef Status extend_errors(Bucket* bucket, size_t known) noexcept nogil:
    """Give every row an error, which is zero for all but the first `known`."""
    if resize(<void**>&bucket.errors, bucket.size, sizeof(double)):
        return NO_MEMORY
    memset(bucket.errors + known, 0, (bucket.size - known) * sizeof(double))
    return OK


cdef Status settle_bucket(Sums* sums, Bucket* bucket) noexcept nogil:
    # A sparse index has few collisions, each of which is a mispredicted branch; but a large one should be small.
    cdef size_t entries = 4, entries_per_row = 4 if bucket.size <= CACHED_ROWS else 2
    while entries < entries_per_row * bucket.size:
        entries *= 2
    if vector_reserve(&sums.index, entries, sizeof(uint32_t)):
        return NO_MEMORY
    if bucket.errors != NULL and extend_errors(bucket, bucket.summed):
        return NO_MEMORY
    memset(sums.index.items, 0xFF, entries * sizeof(uint32_t))
    sums.rows -= bucket.size
    cdef Status status = join_equal_pairs(bucket, <uint32_t*>sums.index.items, entries - 1, sums.names.seed)
    sums.rows += bucket.size
    if status == OK and bucket.size < bucket.capacity:
        status = resize(<void**>&bucket.rows, bucket.size, sizeof(Row))
        if status == OK:
            bucket.capacity = bucket.size
    if status == OK and bucket.errors != NULL:
        status = resize(<void**>&bucket.errors, bucket.size, sizeof(double))
    return status


cdef Status sums_settle(Sums* sums) noexcept nogil:
    """Leave no row waiting, and no room to spare. After a failure it can be called again."""
    cdef Bucket* bucket
    cdef size_t item
    for item in range(sums.unsettled.size):
        bucket = bucket_at(sums, (<node_t*>sums.unsettled.items)[item])
        if bucket.summed < bucket.size and settle_bucket(sums, bucket):  # it may have been dropped since it was listed
            return NO_MEMORY
    vector_clear(&sums.unsettled)
    vector_clear(&sums.index)
    sums.waiting_rows = sums.unsettled_sums = 0
    return OK


cdef Status sums_settle_if_due(Sums* sums) noexcept nogil:
    if sums.waiting_rows < max(<uint64_t>LEAST_WAITING, WAITING_PER_SUM * sums.unsettled_sums):
        return OK
    return sums_settle(sums)


cdef inline Status append_counted(
    Sums* sums, Bucket* bucket, const Records* records, size_t start, size_t stop
) noexcept nogil:
    """Records of one window that each weigh 1. Logs repeat themselves, so a run of one pair becomes one row."""
    cdef Row* rows = extend(sums, bucket, stop - start)
    if rows == NULL:
        return NO_MEMORY
    cdef uint64_t pair, last_pair = row_pair(records.src[start], records.dst[start], False)
    cdef int64_t copies, run = 0, total = 0
    cdef size_t record, last = 0
    cdef bint differs
    # Written with no branch: the row at `last` is stored again for each record of its run.
    for record in range(start, stop):
        pair = row_pair(records.src[record], records.dst[record], False)
        copies = records.copies[record] if records.copies != NULL else 1
        differs = pair != last_pair
        last += differs
        run = run * (not differs) + copies
        total += copies
        rows[last] = Row(pair, <double>run)
        last_pair = pair
    cdef size_t unused = stop - start - (last + 1)
    bucket.size -= <uint32_t>unused
    sums.rows -= unused
    sums.waiting_rows -= unused
    bucket.records += total
    return OK


cdef inline Status append_weighted(
    Sums* sums, Bucket* bucket, const Records* records, size_t start, size_t stop
) noexcept nogil:
    """Records of one window. A repeated one is added that many times, since a product would round otherwise."""
    cdef size_t record, copy, copies
    cdef double weight
    cdef Row* rows
    for record in range(start, stop):
        copies = <size_t>records.copies[record] if records.copies != NULL else 1
        rows = extend(sums, bucket, copies)
        if rows == NULL:
            return NO_MEMORY
        weight = records.weights[record]
        for copy in range(copies):
            rows[copy] = Row(row_pair(records.src[record], records.dst[record], weight < 0), fabs(weight))
        bucket.records += copies
        if copies > LEAST_WAITING and sums_settle_if_due(sums):
            return NO_MEMORY
    return OK


cdef Status sums_add_coded(Sums* sums, const Records* records, size_t start, size_t stop) noexcept nogil:
    """Add records `start` to `stop`, a stretch of one window at a time."""
    cdef size_t end, limit, next_look = start + LEAST_WAITING
    cdef int64_t window = 0
    cdef Bucket* bucket
    cdef Status status
    while start < stop:
        end = limit = min(stop, next_look)
        if records.windows != NULL:
            window = records.windows[start]
            end = start + 1
            while end < limit and records.windows[end] == window:
                end += 1
        bucket = reopen(sums, window)
        if bucket == NULL:
            return NO_MEMORY
        if records.weights == NULL:
            status = append_counted(sums, bucket, records, start, end)
        else:
            status = append_weighted(sums, bucket, records, start, end)
        if status != OK:
            if bucket.size == 0:
                sums_drop(sums, window)
            return status
        if end == limit:
            next_look += LEAST_WAITING
            if sums_settle_if_due(sums):
                return NO_MEMORY
        start = end
    return OK


cdef Status sums_add(
    Sums* sums, const Column* src, const Column* dst, const int64_t* windows, const double* weights,
    size_t start, size_t stop,
) noexcept nogil:
    """Code and add records `start` to `stop`. `windows` and `weights` may be NULL, as in `Records`."""
    cdef node_t src_codes[CHUNK]
    cdef node_t dst_codes[CHUNK]
    cdef Records records = Records(&src_codes[0], &dst_codes[0], NULL, NULL, NULL)
    cdef size_t count
    while start < stop:
        count = min(stop - start, <size_t>CHUNK)
        records.windows = windows + start if windows != NULL else NULL
        records.weights = weights + start if weights != NULL else NULL
        if (
            encode_column(&sums.names, &sums.shortcuts, src, start, count, src_codes)
            or encode_column(&sums.names, &sums.shortcuts, dst, start, count, dst_codes)
            or sums_add_coded(sums, &records, 0, count)
        ):
            return NO_MEMORY
        start += count
    return OK
