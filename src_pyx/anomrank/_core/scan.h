/* Compares 32 bytes of text at once. In each mask, bit i speaks of byte i.
 *
 * SSE2 is part of every x86-64 processor and NEON of every 64-bit ARM, so nothing is detected at run time. The scalar
 * twins take any shorter length: they serve the last bytes of a block, and all of it on other processors. */
#ifndef ANOMRANK_SCAN_H
#define ANOMRANK_SCAN_H

#include <stddef.h>
#include <stdint.h>

#define SCAN_BYTES 32

/* Line feed, vertical tab, form feed and carriage return are these four codes in a row. */
#define SCAN_FIRST_BREAK 10
#define SCAN_LAST_BREAK 13

typedef struct {
    uint32_t separators;
    uint32_t stops; /* the four breaks, and the quote */
} scan_marks;

typedef struct {
    uint8_t separator, other_separator, quote;
} scan_wanted;

static inline scan_marks scan_find_scalar(const uint8_t* text, size_t count, scan_wanted wanted) {
    scan_marks marks = {0, 0};
    for (size_t place = 0; place < count; place++) {
        uint8_t byte = text[place];
        uint32_t bit = (uint32_t)1 << place;
        if (byte == wanted.separator || byte == wanted.other_separator) marks.separators |= bit;
        if ((byte >= SCAN_FIRST_BREAK && byte <= SCAN_LAST_BREAK) || byte == wanted.quote) marks.stops |= bit;
    }
    return marks;
}

static inline uint32_t scan_differences_scalar(const uint8_t* first, const uint8_t* second, size_t count) {
    uint32_t mask = 0;
    for (size_t place = 0; place < count; place++) mask |= (uint32_t)(first[place] != second[place]) << place;
    return mask;
}

#if !defined(ANOMRANK_SCALAR) && (defined(__SSE2__) || (defined(_M_X64) && !defined(_M_ARM64EC)))
#include <emmintrin.h>
#define SCAN_VECTORS
typedef __m128i scan_vector;
#define scan_load(text) _mm_loadu_si128((const __m128i*)(text))
#define scan_all(byte) _mm_set1_epi8((char)(byte))
#define scan_equal _mm_cmpeq_epi8
#define scan_either _mm_or_si128
#define scan_least _mm_min_epu8
#define scan_minus _mm_sub_epi8

static inline uint32_t scan_mask(scan_vector low, scan_vector high) {
    return (uint32_t)_mm_movemask_epi8(low) | (uint32_t)_mm_movemask_epi8(high) << 16;
}

#elif !defined(ANOMRANK_SCALAR) && (defined(__aarch64__) || defined(_M_ARM64))
#include <arm_neon.h>
#define SCAN_VECTORS
typedef uint8x16_t scan_vector;
#define scan_load(text) vld1q_u8(text)
#define scan_all(byte) vdupq_n_u8((uint8_t)(byte))
#define scan_equal(first, second) vceqq_u8(first, second)
#define scan_either(first, second) vorrq_u8(first, second)
#define scan_least(first, second) vminq_u8(first, second)
#define scan_minus(first, second) vsubq_u8(first, second)

/* Each byte keeps its own bit of eight, and three rounds of adding neighbours gather eight bytes into one. */
static inline uint32_t scan_mask(scan_vector low, scan_vector high) {
    scan_vector bits = vreinterpretq_u8_u64(vdupq_n_u64(0x8040201008040201ULL));
    scan_vector sums = vpaddq_u8(vandq_u8(low, bits), vandq_u8(high, bits));
    sums = vpaddq_u8(sums, sums);
    sums = vpaddq_u8(sums, sums);
    return vgetq_lane_u32(vreinterpretq_u32_u8(sums), 0);
}
#endif

#if defined(SCAN_VECTORS)
static inline scan_vector scan_separators(scan_vector bytes, scan_wanted wanted) {
    scan_vector separators = scan_equal(bytes, scan_all(wanted.separator));
    return scan_either(separators, scan_equal(bytes, scan_all(wanted.other_separator)));
}

static inline scan_vector scan_stops(scan_vector bytes, scan_wanted wanted) {
    scan_vector above = scan_minus(bytes, scan_all(SCAN_FIRST_BREAK));
    scan_vector breaks = scan_equal(scan_least(above, scan_all(SCAN_LAST_BREAK - SCAN_FIRST_BREAK)), above);
    return scan_either(breaks, scan_equal(bytes, scan_all(wanted.quote)));
}

static inline scan_marks scan_find(const uint8_t* text, scan_wanted wanted) {
    scan_vector low = scan_load(text), high = scan_load(text + 16);
    scan_marks marks;
    marks.separators = scan_mask(scan_separators(low, wanted), scan_separators(high, wanted));
    marks.stops = scan_mask(scan_stops(low, wanted), scan_stops(high, wanted));
    return marks;
}

static inline uint32_t scan_differences(const uint8_t* first, const uint8_t* second) {
    scan_vector low = scan_equal(scan_load(first), scan_load(second));
    scan_vector high = scan_equal(scan_load(first + 16), scan_load(second + 16));
    return ~scan_mask(low, high);
}
#else
#define scan_find(text, wanted) scan_find_scalar(text, SCAN_BYTES, wanted)
#define scan_differences(first, second) scan_differences_scalar(first, second, SCAN_BYTES)
#endif

/* The position of the lowest bit of a mask that is not 0. */
#if defined(_MSC_VER)
#include <intrin.h>
static inline size_t scan_lowest(uint32_t mask) {
    unsigned long place;
    _BitScanForward(&place, mask);
    return place;
}
#else
#define scan_lowest(mask) ((size_t)__builtin_ctz(mask))
#endif

/* Adds up the bits in pairs, in fours and then in bytes, since SSE2 brings no instruction for it. */
static inline size_t scan_count(uint32_t mask) {
    uint32_t pairs = mask - (mask >> 1 & 0x55555555u);
    uint32_t fours = (pairs & 0x33333333u) + (pairs >> 2 & 0x33333333u);
    uint32_t bytes = (fours + (fours >> 4)) & 0x0F0F0F0Fu;
    return (uint32_t)(bytes * 0x01010101u) >> 24;
}

#endif
