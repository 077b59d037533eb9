"""A column of ids, seen without copying it, and the code that each of them has in a table of names."""

import numpy as np

from anomrank.errors import InputError

from libc.stdint cimport uint32_t, uint64_t

from .memory cimport vector_fill
from .names cimport key_hash, keys_equal, names_add, names_find_hashed
from .types cimport ABSENT, CACHED_NODES, NO_MEMORY, OK, prefetch

cdef enum:
    CHUNK = 256  # rows whose look-ups are prefetched together
    SHORTCUTS_PER_NAME = 16  # integers sparser than this go through the hash index
    FEW_NAMES = 64  # not worth any shortcuts

# Marks an entry of `codes` that is still a position among the chunk's keys. No code has this bit.
cdef uint32_t SOUGHT = 0x80000000U


cdef Column view_column(ids) except *:
    """Valid while `ids` lives."""
    cdef const int64_t[::1] wide
    cdef const int32_t[::1] narrow
    cdef const uint8_t[::1] text
    cdef Column column = Column(NULL, NULL, NULL, <const uint8_t*>"", 0)
    cdef size_t rows = len(ids)
    if isinstance(ids, np.ndarray):
        wide = ids
        if rows:
            column.integers = &wide[0]
        return column
    text = ids.data
    if text.shape[0]:
        column.text = &text[0]
        column.text_size = text.shape[0]
    if ids.offsets.itemsize == 4:
        narrow = ids.offsets
        column.offsets = &narrow[0]
    else:
        wide = ids.offsets
        column.wide_offsets = &wide[0]
    if not offsets_fit(&column, rows):
        raise InputError("a text column's offsets do not fit its data; the table is damaged, so build it again")
    return column


cdef bint offsets_fit(const Column* column, size_t rows) noexcept nogil:
    """A negative offset is a huge one here, so it too makes the offsets fall or overrun."""
    cdef bint falls = False
    cdef size_t row
    if column.offsets != NULL:
        for row in range(rows):
            falls |= <uint32_t>column.offsets[row + 1] < <uint32_t>column.offsets[row]
    else:
        for row in range(rows):
            falls |= <uint64_t>column.wide_offsets[row + 1] < <uint64_t>column.wide_offsets[row]
    return not falls and text_start(column, rows) <= column.text_size


cdef Status encode_column(
    Names* names, Vector* shortcuts, const Column* column, size_t start, size_t count, node_t* codes
) noexcept nogil:
    """Write the codes of `count` rows from `start` on. New names get theirs in order of appearance.

    `shortcuts` belongs to `names`, from which nothing may be removed. It holds 1 more than the code of each small
    integer that has been seen, and 0 for the others.
    """
    cdef size_t size, done = 0
    while done < count:
        size = min(count - done, <size_t>CHUNK)
        if column.integers == NULL or not take_shortcuts(shortcuts, column.integers + start + done, size, codes + done):
            if encode_chunk(names, shortcuts, column, start + done, size, codes + done):
                return NO_MEMORY
        done += size
    return OK


cdef inline bint take_shortcuts(
    const Vector* shortcuts, const int64_t* integers, size_t count, node_t* codes
) noexcept nogil:
    """Write each code, or ABSENT where there is no shortcut. True if that leaves nothing to look up."""
    cdef const node_t* known = <const node_t*>shortcuts.items
    cdef uint64_t limit = shortcuts.size
    cdef node_t code, all_bits = 0
    cdef size_t row
    for row in range(count):
        code = known[integers[row]] - 1U if <uint64_t>integers[row] < limit else ABSENT
        codes[row] = code
        all_bits |= code
    return all_bits & SOUGHT == 0


cdef Status encode_chunk(
    Names* names, Vector* shortcuts, const Column* column, size_t start, size_t count, node_t* codes
) noexcept nogil:
    """Look up the rows that no shortcut has served. A run of one name is looked up once."""
    cdef Key keys[CHUNK]
    cdef node_t found[CHUNK]
    cdef Key key
    cdef size_t row
    cdef uint32_t sought = 0
    for row in range(count):
        if column.integers != NULL and codes[row] != ABSENT:
            continue
        key = key_at(column, start + row)
        if sought == 0 or not keys_equal(key, keys[sought - 1]):
            keys[sought] = key
            sought += 1
        codes[row] = SOUGHT | (sought - 1)
    if intern_keys(names, keys, sought, found):
        return NO_MEMORY
    for row in range(count):
        if codes[row] & SOUGHT:
            codes[row] = found[codes[row] ^ SOUGHT]
    if column.integers != NULL and names.count > FEW_NAMES:
        return add_shortcuts(shortcuts, <uint64_t>names.count * SHORTCUTS_PER_NAME, keys, sought, found)
    return OK


cdef Status intern_keys(Names* names, const Key* keys, size_t count, node_t* codes) noexcept nogil:
    """A look-up reads the index and then a key. Asking for all of each first lets the cache misses overlap."""
    cdef size_t hashes[CHUNK]
    cdef size_t item
    cdef node_t code
    for item in range(count):
        hashes[item] = key_hash(keys[item], names.seed)
    if names.end > CACHED_NODES:
        for item in range(count):
            prefetch(&names.index[hashes[item] & names.mask])
        for item in range(count):
            code = names.index[hashes[item] & names.mask]
            prefetch(&names.keys[code if code != ABSENT else 0])
    for item in range(count):
        code = names_find_hashed(names, keys[item], hashes[item])
        if code == ABSENT:
            code = names_add(names, keys[item])
            if code == ABSENT:
                return NO_MEMORY
        codes[item] = code
    return OK


cdef Status add_shortcuts(
    Vector* shortcuts, uint64_t limit, const Key* integers, size_t count, const node_t* codes
) noexcept nogil:
    cdef size_t item, value
    for item in range(count):
        if integers[item].low < limit:
            value = <size_t>integers[item].low
            if value >= shortcuts.size and vector_fill(shortcuts, value + 1, sizeof(node_t)):
                return NO_MEMORY
            (<node_t*>shortcuts.items)[value] = codes[item] + 1
    return OK
