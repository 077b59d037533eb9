"""The table of node names: integers and UTF-8 texts, each with a dense id."""

import os

import numpy as np

from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.string cimport memset

from .memory cimport allocate, release, resize
from .types cimport FAR, MAX_NODES, NO_MEMORY, OK, Status, prefetch

# Names come from outside. No result depends on the hash, so a secret seed costs nothing and spoils crafted collisions.
cdef uint64_t SEED = int.from_bytes(os.urandom(8), "little")

cdef enum:
    SAVED_VACANT = 0
    SAVED_INTEGER = 1
    SAVED_TEXT = 2
    SAVED_NUMERAL = 3


cdef void names_init(Names* names) noexcept nogil:
    memset(names, 0, sizeof(Names))
    names.seed = SEED
    names.first_vacant = ABSENT


cdef void names_free(Names* names) noexcept nogil:
    cdef node_t node
    for node in range(names.end):
        if key_tag(names.keys[node]) == LONG_TEXT:
            release(<void*><size_t>names.keys[node].low)
    release(names.keys)
    release(names.index)
    names_init(names)


cdef void link(Names* names, node_t node) noexcept nogil:
    cdef size_t probe = key_hash(names.keys[node], names.seed) & names.mask
    while names.index[probe] != ABSENT:
        probe = (probe + 1) & names.mask
    names.index[probe] = node


cdef Status grow(Names* names) noexcept nogil:
    if names.capacity > MAX_NODES // 2:
        return NO_MEMORY
    cdef size_t capacity = max(2 * names.capacity, 16)
    cdef node_t node
    if resize(<void**>&names.keys, capacity, sizeof(Key)):
        return NO_MEMORY
    if resize(<void**>&names.index, 2 * capacity, sizeof(node_t)):
        return NO_MEMORY
    names.capacity = <uint32_t>capacity
    names.mask = 2 * capacity - 1
    memset(names.index, 0xFF, 2 * capacity * sizeof(node_t))
    for node in range(names.end):
        if node + FAR < names.end and names_has(names, node + FAR):
            prefetch(&names.index[key_hash(names.keys[node + FAR], names.seed) & names.mask])
        if names_has(names, node):
            link(names, node)
    return OK


cdef node_t names_add(Names* names, Key key) noexcept nogil:
    """Give an id to a name that is not in the table; ABSENT when out of memory."""
    cdef node_t node = names.first_vacant
    cdef void* copy
    if node == ABSENT and names.end == names.capacity and grow(names):
        return ABSENT
    if key_tag(key) == LONG_TEXT:
        copy = allocate(key_length(key), 1)
        if copy == NULL:
            return ABSENT
        key.low = <uint64_t><size_t>memcpy(copy, key_bytes(&key), key_length(key))
    if node == ABSENT:
        node = names.end
        names.end += 1
    else:
        names.first_vacant = <node_t>names.keys[node].low
    names.keys[node] = key
    names.count += 1
    link(names, node)
    return node


cdef void names_remove(Names* names, node_t node) noexcept nogil:
    """The id becomes the next to be given out."""
    cdef size_t hole = key_hash(names.keys[node], names.seed) & names.mask
    while names.index[hole] != node:
        hole = (hole + 1) & names.mask
    # Shift the rest of the run back, so that no tombstones pile up.
    cdef size_t home, probe = (hole + 1) & names.mask
    while names.index[probe] != ABSENT:
        home = key_hash(names.keys[names.index[probe]], names.seed)
        if (probe - home) & names.mask >= (probe - hole) & names.mask:
            names.index[hole] = names.index[probe]
            hole = probe
        probe = (probe + 1) & names.mask
    names.index[hole] = ABSENT
    if key_tag(names.keys[node]) == LONG_TEXT:
        release(<void*><size_t>names.keys[node].low)
    names.keys[node] = tagged_key(VACANT, names.first_vacant)
    names.first_vacant = node
    names.count -= 1


cdef void names_chain_vacant(Names* names) noexcept nogil:
    """Give out vacant ids lowest first, an order that a checkpoint need not store."""
    cdef node_t node = names.end
    names.first_vacant = ABSENT
    while node:
        node -= 1
        if not names_has(names, node):
            names.keys[node].low = names.first_vacant
            names.first_vacant = node


cdef inline bint is_number(Key key) noexcept nogil:
    return key_tag(key) == INTEGER or key_tag(key) == NUMERAL


cdef Key node_key(Key key) noexcept nogil:
    """The form a name takes in a graph: the plain spelling of an integer ("7", but not "007") becomes a numeral."""
    if is_number(key) or not 0 < key_length(key) <= 20:
        return key
    cdef const uint8_t* text = key_bytes(&key)
    cdef size_t position, length = key_length(key), negative = text[0] == c"-"
    cdef uint64_t value = 0
    if not 0 < length - negative <= 19 or (text[negative] == c"0" and length > 1):
        return key
    for position in range(negative, length):
        if not c"0" <= text[position] <= c"9":
            return key
        value = 10 * value + (text[position] - c"0")
    if (value - negative) >> 63:
        return key
    return tagged_key(NUMERAL, 0 - value if negative else value)


cdef node_t names_find_node(const Names* names, Key key) noexcept nogil:
    """Look up a `node_key`. 7 and "7" are one node, so that a CSV file and a Parquet file can make one stream."""
    cdef node_t node = names_find(names, key)
    if node == ABSENT and is_number(key):
        return names_find(names, tagged_key(NUMERAL if key_tag(key) == INTEGER else INTEGER, key.low))
    return node


cdef int key_order(const Key* first, const Key* second) noexcept nogil:
    """Integers by value, then texts by their bytes."""
    cdef bint first_integer = is_number(first[0]), second_integer = is_number(second[0])
    if first_integer and second_integer:
        if first.low == second.low:
            return key_tag(first[0]) - key_tag(second[0])
        return (<int64_t>first.low > <int64_t>second.low) - (<int64_t>first.low < <int64_t>second.low)
    if first_integer or second_integer:
        return second_integer - first_integer
    cdef size_t first_length = key_length(first[0]), second_length = key_length(second[0])
    cdef int order = memcmp(key_bytes(first), key_bytes(second), min(first_length, second_length))
    return order if order else (first_length > second_length) - (first_length < second_length)


cdef object key_name(const Key* key):
    if key_tag(key[0]) == VACANT:
        return None
    if key_tag(key[0]) == INTEGER:
        return <int64_t>key.low
    if key_tag(key[0]) == NUMERAL:
        return str(<int64_t>key.low)
    return PyUnicode_DecodeUTF8(<const char*>key_bytes(key), key_length(key[0]), "backslashreplace")


cdef node_t names_lookup(const Names* names, object name) except? 0:
    if not isinstance(name, (str, int, np.integer)):
        return ABSENT
    cdef bytes text = str(name).encode("utf-8", "surrogatepass")
    return names_find_node(names, node_key(text_key(<const uint8_t*>text, len(text), len(text))))


cdef dict names_export(const Names* names):
    """For each id its kind and a value, which is the integer or the length of the text; then all texts in a row."""
    cdef uint8_t[::1] kinds = np.zeros(names.end, np.uint8)
    cdef int64_t[::1] values = np.zeros(names.end, np.int64)
    cdef size_t used = 0
    cdef node_t node
    for node in range(names.end):
        if is_number(names.keys[node]):
            kinds[node] = SAVED_INTEGER if key_tag(names.keys[node]) == INTEGER else SAVED_NUMERAL
            values[node] = <int64_t>names.keys[node].low
        elif names_has(names, node):
            kinds[node], values[node] = SAVED_TEXT, key_length(names.keys[node])
            used += values[node]
    cdef uint8_t[::1] text = np.empty(used, np.uint8)
    used = 0
    for node in range(names.end):
        if kinds[node] == SAVED_TEXT and values[node]:
            memcpy(&text[used], key_bytes(&names.keys[node]), values[node])
            used += values[node]
    return {"name_kinds": np.asarray(kinds), "name_values": np.asarray(values), "name_text": np.asarray(text)}


cdef int names_import(Names* names, object arrays) except -1:
    """Fill an empty table from what `names_export` gave, which is not trusted."""
    cdef const uint8_t[::1] kinds = arrays["name_kinds"], text = arrays["name_text"]
    cdef const int64_t[::1] values = arrays["name_values"]
    cdef Py_ssize_t node, used = 0
    cdef Key key
    if kinds.shape[0] != values.shape[0]:
        raise ValueError("the names' kinds and values differ in number")
    for node in range(kinds.shape[0]):
        if kinds[node] == SAVED_VACANT:
            if names.end == names.capacity and grow(names):
                raise MemoryError
            names.keys[names.end] = tagged_key(VACANT, ABSENT)
            names.end += 1
            continue
        if kinds[node] == SAVED_INTEGER:
            key = integer_key(values[node])
        elif kinds[node] == SAVED_NUMERAL:
            key = tagged_key(NUMERAL, <uint64_t>values[node])
        elif kinds[node] == SAVED_TEXT and 0 <= values[node] <= text.shape[0] - used:
            key = text_key(&text[used] if values[node] else NULL, values[node], values[node])
            used += values[node]
        else:
            raise ValueError("a name is malformed")
        if names_find(names, key) != ABSENT:
            raise ValueError("a name occurs twice")
        if names_add(names, key) == ABSENT:
            raise MemoryError
    names_chain_vacant(names)
    return 0
