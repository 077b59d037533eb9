from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy

from .types cimport ABSENT, node_t, prefetch


# A name in 16 bytes. The top byte is its tag: the length of a text held in place (IPv4 fits), or one of those below.
cdef struct Key:
    uint64_t low
    uint64_t high

cdef enum:
    LONGEST_INLINE = 15
    INTEGER = 16  # low is the value
    LONG_TEXT = 17  # low points to the bytes, high holds their number
    VACANT = 18  # low is the next vacant id
    NUMERAL = 19  # low is the value of an integer that came as text


# Names to dense ids and back. Ids of removed names are used again.
cdef struct Names:
    Key* keys
    node_t* slots
    size_t mask
    uint64_t seed
    uint32_t end  # ids in use or vacant lie below this
    uint32_t capacity
    uint32_t count
    node_t first_vacant

cdef void names_init(Names* names) noexcept nogil
cdef void names_free(Names* names) noexcept nogil
cdef node_t names_add(Names* names, Key key) noexcept nogil
cdef void names_remove(Names* names, node_t node) noexcept nogil
cdef void names_chain_vacant(Names* names) noexcept nogil
cdef node_t names_find_node(const Names* names, Key key) noexcept nogil
cdef Key node_key(Key key) noexcept nogil
cdef int key_order(const Key* first, const Key* second) noexcept nogil
cdef object key_name(const Key* key)
cdef node_t names_lookup(const Names* names, object name) except? 0
cdef dict names_export(const Names* names)
cdef int names_import(Names* names, object arrays) except -1


cdef inline int key_tag(Key key) noexcept nogil:
    return <int>(key.high >> 56)


cdef inline size_t key_length(Key key) noexcept nogil:
    return <size_t>(key.high << 8 >> 8 if key_tag(key) == LONG_TEXT else key.high >> 56)


cdef inline const uint8_t* key_bytes(const Key* key) noexcept nogil:
    return <const uint8_t*><size_t>key.low if key_tag(key[0]) == LONG_TEXT else <const uint8_t*>key


cdef inline Key integer_key(int64_t value) noexcept nogil:
    return Key(<uint64_t>value, <uint64_t>INTEGER << 56)


cdef inline Key text_key(const uint8_t* text, size_t length, size_t readable) noexcept nogil:
    """A long key borrows `text`. With 16 bytes `readable`, two loads and a mask replace a copy of varying length."""
    cdef uint64_t words[2]
    if length > LONGEST_INLINE:
        return Key(<uint64_t><size_t>text, <uint64_t>LONG_TEXT << 56 | length)
    words[0] = words[1] = 0
    if readable >= 16:
        memcpy(words, text, 16)
        words[0] &= (<uint64_t>1 << 8 * (length & 7)) - 1 | <uint64_t>0 - (length >> 3)
        words[1] &= (<uint64_t>1 << 8 * (length & 7)) - 1 & <uint64_t>0 - (length >> 3)
    elif length:
        memcpy(words, text, length)
    return Key(words[0], words[1] | <uint64_t>length << 56)


cdef inline bint keys_equal(Key first, Key second) noexcept nogil:
    if (first.high ^ second.high) | (first.low ^ second.low) == 0:
        return True
    return (
        key_tag(first) == LONG_TEXT
        and first.high == second.high
        and memcmp(<const void*><size_t>first.low, <const void*><size_t>second.low, key_length(first)) == 0
    )


cdef inline uint64_t mix(uint64_t word) noexcept nogil:
    word *= 0x9E3779B97F4A7C15ULL
    return word ^ word >> 32


cdef inline size_t key_hash(Key key, uint64_t seed) noexcept nogil:
    cdef uint64_t word
    cdef size_t length, step
    if key_tag(key) == LONG_TEXT:
        length = key_length(key)
        for step in range((length - 1) // 8):
            memcpy(&word, key_bytes(&key) + 8 * step, 8)
            seed = mix(seed ^ word)
        memcpy(&word, key_bytes(&key) + length - 8, 8)
        key.low = word
    return <size_t>mix(mix(mix(seed ^ key.low) ^ key.high))


cdef inline node_t names_find(const Names* names, Key key) noexcept nogil:
    if names.slots == NULL:
        return ABSENT
    cdef size_t slot = key_hash(key, names.seed) & names.mask
    while names.slots[slot] != ABSENT and not keys_equal(names.keys[names.slots[slot]], key):
        slot = (slot + 1) & names.mask
    return names.slots[slot]


cdef inline void names_prefetch(const Names* names, Key far, Key near) noexcept nogil:
    """Prepare for finding `far` in a while and `near` soon, in a table that is not empty."""
    prefetch(&names.slots[key_hash(far, names.seed) & names.mask])
    cdef node_t node = names.slots[key_hash(near, names.seed) & names.mask]
    if node != ABSENT:
        prefetch(&names.keys[node])


cdef inline node_t names_intern(Names* names, Key key) noexcept nogil:
    """The id of `key`, new if need be; ABSENT when out of memory."""
    cdef node_t node = names_find(names, key)
    return node if node != ABSENT else names_add(names, key)


cdef inline bint names_has(const Names* names, node_t node) noexcept nogil:
    return key_tag(names.keys[node]) != VACANT
