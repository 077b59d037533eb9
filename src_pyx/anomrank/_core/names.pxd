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

cdef enum:
    WORD_BYTES = 8
    KEY_BYTES = 16
    TAG_SHIFT = 56  # where the tag lies in `high`


# Names to dense ids and back. Ids of removed names are used again.
cdef struct Names:
    Key* keys  # by id
    node_t* index  # ids by hash, with linear probing; at most half full
    size_t mask  # the length of the index, less 1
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


cdef inline Key tagged_key(int tag, uint64_t low) noexcept nogil:
    return Key(low, <uint64_t>tag << TAG_SHIFT)


cdef inline uint64_t first_bytes_mask(size_t count) noexcept nogil:
    """Keeps the first `count` bytes of a word, which are fewer than 8."""
    return (<uint64_t>1 << (8 * count)) - 1


cdef inline int key_tag(Key key) noexcept nogil:
    return <int>(key.high >> TAG_SHIFT)


cdef inline size_t key_length(Key key) noexcept nogil:
    """The number of bytes in a text."""
    if key_tag(key) == LONG_TEXT:
        return <size_t>(key.high & first_bytes_mask(WORD_BYTES - 1))
    return <size_t>key_tag(key)


cdef inline const uint8_t* key_bytes(const Key* key) noexcept nogil:
    return <const uint8_t*><size_t>key.low if key_tag(key[0]) == LONG_TEXT else <const uint8_t*>key


cdef inline Key integer_key(int64_t value) noexcept nogil:
    return tagged_key(INTEGER, <uint64_t>value)


cdef inline Key text_key(const uint8_t* text, size_t length, size_t readable) noexcept nogil:
    """A long key borrows `text`. With 16 bytes `readable`, two loads and masks replace a copy of varying length."""
    cdef Key key = Key(0, 0)
    cdef uint64_t partial_word, low_is_full
    if length > LONGEST_INLINE:
        key = tagged_key(LONG_TEXT, <uint64_t><size_t>text)
        key.high |= length
        return key
    if readable >= KEY_BYTES:
        # The text ends in `low` or in `high`. Masks choose between the two, since a branch would be hard to predict.
        partial_word = first_bytes_mask(length % WORD_BYTES)
        low_is_full = <uint64_t>0 - (length // WORD_BYTES)  # all ones, or none
        memcpy(&key.low, text, WORD_BYTES)
        memcpy(&key.high, text + WORD_BYTES, WORD_BYTES)
        key.low &= partial_word | low_is_full
        key.high &= partial_word & low_is_full
    else:
        key = copied_bytes(text, length)
    key.high |= <uint64_t>length << TAG_SHIFT
    return key


cdef inline Key copied_bytes(const uint8_t* text, size_t length) noexcept nogil:
    cdef Key key = Key(0, 0)
    if length:
        memcpy(&key, text, length)
    return key


cdef inline bint keys_equal(Key first, Key second) noexcept nogil:
    cdef uint64_t differing_bits = (first.high ^ second.high) | (first.low ^ second.low)
    if differing_bits == 0:
        return True
    return (
        key_tag(first) == LONG_TEXT
        and first.high == second.high
        and memcmp(<const void*><size_t>first.low, <const void*><size_t>second.low, key_length(first)) == 0
    )


cdef inline uint64_t mix(uint64_t word) noexcept nogil:
    """Multiplying by 2**64 over the golden ratio moves each bit's effect up, and the shift brings it back down."""
    word *= 0x9E3779B97F4A7C15ULL
    return word ^ (word >> 32)


cdef inline size_t key_hash(Key key, uint64_t seed) noexcept nogil:
    cdef uint64_t word, state = seed, last_word = key.low
    cdef size_t length, step
    if key_tag(key) == LONG_TEXT:
        length = key_length(key)
        for step in range((length - 1) // WORD_BYTES):
            memcpy(&word, key_bytes(&key) + WORD_BYTES * step, WORD_BYTES)
            state = mix(state ^ word)
        memcpy(&word, key_bytes(&key) + length - WORD_BYTES, WORD_BYTES)  # it may overlap the word before
        last_word = word
    state = mix(state ^ last_word)
    state = mix(state ^ key.high)
    return <size_t>mix(state)


cdef inline node_t names_find_hashed(const Names* names, Key key, size_t hashed) noexcept nogil:
    if names.index == NULL:
        return ABSENT
    cdef size_t probe = hashed & names.mask
    while names.index[probe] != ABSENT and not keys_equal(names.keys[names.index[probe]], key):
        probe = (probe + 1) & names.mask
    return names.index[probe]


cdef inline node_t names_find(const Names* names, Key key) noexcept nogil:
    return names_find_hashed(names, key, key_hash(key, names.seed))


cdef inline void names_prefetch(const Names* names, Key far, Key near) noexcept nogil:
    """Prepare for finding `far` in a while and `near` soon, in a table that is not empty."""
    prefetch(&names.index[key_hash(far, names.seed) & names.mask])
    cdef node_t node = names.index[key_hash(near, names.seed) & names.mask]
    if node != ABSENT:
        prefetch(&names.keys[node])


cdef inline node_t names_intern(Names* names, Key key) noexcept nogil:
    """The id of `key`, new if need be; ABSENT when out of memory."""
    cdef node_t node = names_find(names, key)
    return node if node != ABSENT else names_add(names, key)


cdef inline bint names_has(const Names* names, node_t node) noexcept nogil:
    return key_tag(names.keys[node]) != VACANT
