"""Puts a window's summed rows in canonical form, so that row order, batches and files cannot change a score."""

from libc.stdint cimport uint64_t
from libc.stdlib cimport qsort

from .edges cimport Change, Update
from .memory cimport vector_clear, vector_fill, vector_free, vector_reserve
from .names cimport Key, key_order, names_add, names_find_node, names_prefetch, node_key
from .sorting cimport sort_changes
from .sums cimport row_deletes, row_dst, row_src, row_weight
from .types cimport ABSENT, CACHED_NODES, FAR, NEAR, NO_MEMORY, OK, node_t, pair_of, prefetch


# What a tally's code stands for in the graph; it holds only while `stamp` is the window's. The node is ABSENT while
# the name waits among the newcomers.
cdef struct Code:
    node_t node
    uint32_t stamp


cdef struct Newcomer:
    Key name
    uint32_t code


cdef void window_clear(Window* window) noexcept nogil:
    vector_clear(&window.changes)
    vector_clear(&window.updates)
    vector_clear(&window.born)
    vector_clear(&window.spare)
    vector_clear(&window.newcomers)
    vector_clear(&window.waiting)


cdef void window_free(Window* window) noexcept nogil:
    vector_free(&window.changes)
    vector_free(&window.updates)
    vector_free(&window.born)
    vector_free(&window.spare)
    vector_free(&window.newcomers)
    vector_free(&window.waiting)
    vector_free(&window.codes)


cdef void window_forget_codes(Window* window) noexcept nogil:
    """Call before the first window of a tally, and after the graph has lost a node."""
    window.stamp += 1
    if window.stamp == 0:
        window.stamp = 1
        window.codes.size = 0


cdef inline void list_if_unknown(Window* window, uint32_t code) noexcept nogil:
    cdef Code* known = <Code*>window.codes.items + code
    if known.stamp != window.stamp:
        known[0] = Code(ABSENT, window.stamp)
        (<Newcomer*>window.newcomers.items)[window.newcomers.size].code = code
        window.newcomers.size += 1


cdef inline Change* add_changes(
    Change* change, const Code* codes, const Bucket* bucket, size_t row, bint directed
) noexcept nogil:
    """Write the change of a row whose nodes are known, and if need be its mirror. Returns where the next one goes."""
    cdef uint64_t coded = bucket.rows[row].pair
    cdef node_t src = codes[row_src(coded)].node
    cdef node_t dst = codes[row_dst(coded)].node
    cdef double weight = -row_weight(bucket, row) if row_deletes(coded) else row_weight(bucket, row)
    change[0] = Change(pair_of(src, dst), weight)
    if directed or src == dst:
        return change + 1
    change[1] = Change(pair_of(dst, src), weight)
    return change + 2


cdef inline bint is_known(Code code, uint32_t stamp) noexcept nogil:
    return (code.stamp == stamp) & (code.node != ABSENT)


cdef void list_known_rows(Window* window, const Bucket* bucket, bint directed) noexcept nogil:
    """List the changes of the rows whose nodes are known. The others wait, and their names become newcomers."""
    cdef const Code* codes = <const Code*>window.codes.items
    cdef Change* change = <Change*>window.changes.items
    cdef uint32_t row, src, dst, stamp = window.stamp
    for row in range(bucket.size):
        if row + FAR < bucket.size:
            prefetch(&codes[row_src(bucket.rows[row + FAR].pair)])
            prefetch(&codes[row_dst(bucket.rows[row + FAR].pair)])
        src = row_src(bucket.rows[row].pair)
        dst = row_dst(bucket.rows[row].pair)
        if is_known(codes[src], stamp) & is_known(codes[dst], stamp):
            change = add_changes(change, codes, bucket, row, directed)
            continue
        list_if_unknown(window, src)
        list_if_unknown(window, dst)
        (<uint32_t*>window.waiting.items)[window.waiting.size] = row
        window.waiting.size += 1
    window.changes.size = change - <Change*>window.changes.items


cdef void list_waiting_rows(Window* window, const Bucket* bucket, bint directed) noexcept nogil:
    cdef const uint32_t* rows = <const uint32_t*>window.waiting.items
    cdef Change* change = <Change*>window.changes.items + window.changes.size
    cdef size_t index
    for index in range(window.waiting.size):
        change = add_changes(change, <const Code*>window.codes.items, bucket, rows[index], directed)
    window.changes.size = change - <Change*>window.changes.items


cdef void name_newcomers(Window* window, const Names* names) noexcept nogil:
    cdef Newcomer* listed = <Newcomer*>window.newcomers.items
    cdef size_t index
    for index in range(window.newcomers.size):
        if index + FAR < window.newcomers.size:
            prefetch(&names.keys[listed[index + FAR].code])
        listed[index].name = node_key(names.keys[listed[index].code])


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
            node = names_add(&graph.names, newcomers[index].name)
            if node == ABSENT:
                return NO_MEMORY
            (<node_t*>window.born.items)[window.born.size] = node
            window.born.size += 1
        (<Code*>window.codes.items)[newcomers[index].code].node = node
    return OK


cdef Status window_load(Window* window, Graph* graph, const Names* names, const Bucket* bucket) noexcept nogil:
    """List the bucket's changes, and give the graph its new nodes.

    Even after a failure, `born` says which nodes were added.
    """
    cdef size_t rows = bucket.size
    cdef size_t most_changes = rows if graph.directed else 2 * rows
    if (
        vector_fill(&window.codes, names.end, sizeof(Code))
        or vector_reserve(&window.newcomers, min(2 * rows, <size_t>names.end), sizeof(Newcomer))
        or vector_reserve(&window.waiting, rows, sizeof(uint32_t))
        or vector_reserve(&window.changes, most_changes, sizeof(Change))
        or vector_reserve(&window.updates, most_changes, sizeof(Update))
    ):
        return NO_MEMORY
    list_known_rows(window, bucket, graph.directed)
    name_newcomers(window, names)
    look_up_names(window, graph)
    if admit_newcomers(window, graph):
        return NO_MEMORY
    list_waiting_rows(window, bucket, graph.directed)
    return sort_changes(&window.changes, &window.spare)
