"""Puts a window's summed rows in canonical form, so that row order, batches and files cannot change a score."""

from libc.stdlib cimport qsort
from libc.string cimport memset

from .graph cimport graph_add_node
from .memory cimport vector_clear, vector_fill, vector_free, vector_reserve
from .names cimport Key, key_order, names_find_node, names_prefetch, node_key
from .sums cimport row_deletes, row_dst, row_src, row_weight
from .types cimport ABSENT, CACHED_NODES, FAR, NEAR, NO_MEMORY, OK, node_t, prefetch

cdef enum:
    FEW_ROWS = 40


# What a tally's code stands for in the graph; it holds only while `stamp` is the window's.
cdef struct Code:
    node_t node
    uint32_t stamp


cdef struct Newcomer:
    Key name
    uint32_t code


cdef void window_clear(Window* window) noexcept nogil:
    vector_clear(&window.changes)
    vector_clear(&window.born)
    vector_clear(&window.spare)
    vector_clear(&window.newcomers)


cdef void window_free(Window* window) noexcept nogil:
    vector_free(&window.changes)
    vector_free(&window.born)
    vector_free(&window.spare)
    vector_free(&window.newcomers)
    vector_free(&window.codes)


cdef Status expire_codes(Window* window, size_t count) noexcept nogil:
    window.stamp += 1
    if window.stamp == 0:
        window.stamp, window.codes.size = 1, 0
    return vector_fill(&window.codes, count, sizeof(Code))


cdef void list_names(Window* window, const Names* names, const Bucket* bucket) noexcept nogil:
    """Put each of the bucket's names among the newcomers, once."""
    cdef Code* codes = <Code*>window.codes.items
    cdef uint32_t code
    cdef size_t index
    cdef int side
    for index in range(bucket.size):
        for side in range(2):
            if index + FAR < bucket.size:
                code = row_dst(bucket.rows[index + FAR].pair) if side else row_src(bucket.rows[index + FAR].pair)
                prefetch(&codes[code])
                prefetch(&names.keys[code])
            code = row_dst(bucket.rows[index].pair) if side else row_src(bucket.rows[index].pair)
            if codes[code].stamp != window.stamp:
                codes[code].stamp = window.stamp
                (<Newcomer*>window.newcomers.items)[window.newcomers.size] = Newcomer(node_key(names.keys[code]), code)
                window.newcomers.size += 1


cdef void look_up_names(Window* window, const Graph* graph) noexcept nogil:
    """Leave among the newcomers only those that the graph does not have."""
    cdef Newcomer* listed = <Newcomer*>window.newcomers.items
    cdef size_t index, count = window.newcomers.size
    cdef node_t node
    window.newcomers.size = 0
    for index in range(count):
        if graph.names.end > CACHED_NODES and index + FAR < count:
            names_prefetch(&graph.names, listed[index + FAR].name, listed[index + NEAR].name)
        node = names_find_node(&graph.names, listed[index].name)
        (<Code*>window.codes.items)[listed[index].code].node = node
        if node == ABSENT:
            listed[window.newcomers.size] = listed[index]
            window.newcomers.size += 1


cdef int by_name(const void* first, const void* second) noexcept nogil:
    return key_order(&(<const Newcomer*>first).name, &(<const Newcomer*>second).name)


cdef Status admit_newcomers(Window* window, Graph* graph) noexcept nogil:
    """New nodes get their ids in order of name, not of arrival."""
    cdef Newcomer* newcomers = <Newcomer*>window.newcomers.items
    cdef size_t index
    cdef node_t node
    if vector_reserve(&window.born, window.newcomers.size, sizeof(node_t)):
        return NO_MEMORY
    if window.newcomers.size > 1:
        qsort(newcomers, window.newcomers.size, sizeof(Newcomer), by_name)
    for index in range(window.newcomers.size):
        node = ABSENT
        if index and newcomers[index].name.low == newcomers[index - 1].name.low:  # perhaps 7 and "7"
            node = names_find_node(&graph.names, newcomers[index].name)
        if node == ABSENT:
            node = graph_add_node(graph, newcomers[index].name)
            if node == ABSENT:
                return NO_MEMORY
            (<node_t*>window.born.items)[window.born.size] = node
            window.born.size += 1
        (<Code*>window.codes.items)[newcomers[index].code].node = node
    return OK


cdef void insertion_sort(Change* changes, size_t count) noexcept nogil:
    cdef size_t index, hole
    cdef Change moving
    for index in range(1, count):
        moving, hole = changes[index], index
        while hole and changes[hole - 1].pair > moving.pair:
            changes[hole] = changes[hole - 1]
            hole -= 1
        changes[hole] = moving


cdef Status radix_sort(Window* window) noexcept nogil:
    cdef size_t index, total, count = window.changes.size
    cdef size_t starts[256]
    cdef Change* source = <Change*>window.changes.items
    cdef uint64_t varying = 0
    cdef int shift
    if vector_reserve(&window.spare, count, sizeof(Change)):
        return NO_MEMORY
    for index in range(count):
        varying |= source[index].pair ^ source[0].pair
    for shift in range(0, 64, 8):
        if varying >> shift & 255 == 0:
            continue
        memset(starts, 0, sizeof(starts))
        for index in range(count):
            starts[source[index].pair >> shift & 255] += 1
        total = 0
        for index in range(256):
            starts[index], total = total, total + starts[index]
        for index in range(count):
            (<Change*>window.spare.items)[starts[source[index].pair >> shift & 255]] = source[index]
            starts[source[index].pair >> shift & 255] += 1
        window.changes, window.spare = window.spare, window.changes
        window.changes.size, source = count, <Change*>window.changes.items
    return OK


cdef void join_equal_pairs(Vector* sorted_changes) noexcept nogil:
    """A pair has at most two additions and two deletions here, and a sum of two does not depend on their order."""
    cdef Change* changes = <Change*>sorted_changes.items
    cdef size_t index, kept = 0
    for index in range(sorted_changes.size):
        if kept and changes[kept - 1].pair == changes[index].pair:
            changes[kept - 1].added += changes[index].added
            changes[kept - 1].deleted += changes[index].deleted
        else:
            changes[kept] = changes[index]
            kept += 1
    sorted_changes.size = kept


cdef inline void append(Window* window, node_t src, node_t dst, const Bucket* bucket, size_t row) noexcept nogil:
    cdef double weight = row_weight(bucket, row)
    cdef bint deletes = row_deletes(bucket.rows[row].pair)
    (<Change*>window.changes.items)[window.changes.size] = Change(
        <uint64_t>src << 32 | dst, 0 if deletes else weight, weight if deletes else 0
    )
    window.changes.size += 1


cdef Status window_load(Window* window, Graph* graph, const Names* names, const Bucket* bucket) noexcept nogil:
    """Add the bucket's new nodes to the graph, and list its changes. Even on failure `born` says which were added."""
    cdef size_t index, rows = bucket.size
    cdef node_t src, dst
    if (
        expire_codes(window, names.end)
        or vector_reserve(&window.newcomers, min(2 * rows, <size_t>names.end), sizeof(Newcomer))
        or vector_reserve(&window.changes, rows if graph.directed else 2 * rows, sizeof(Change))
    ):
        return NO_MEMORY
    list_names(window, names, bucket)
    look_up_names(window, graph)
    if admit_newcomers(window, graph):
        return NO_MEMORY
    for index in range(rows):
        src = (<Code*>window.codes.items)[row_src(bucket.rows[index].pair)].node
        dst = (<Code*>window.codes.items)[row_dst(bucket.rows[index].pair)].node
        append(window, src, dst, bucket, index)
        if not graph.directed and src != dst:
            append(window, dst, src, bucket, index)
    if window.changes.size <= FEW_ROWS:
        insertion_sort(<Change*>window.changes.items, window.changes.size)
    elif radix_sort(window):
        return NO_MEMORY
    join_equal_pairs(&window.changes)
    return OK
