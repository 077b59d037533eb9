"""The digits in a column of text: plain numbers, rounded exactly as Python's `float` rounds, and fields of dates."""

import numpy as np

from libc.math cimport isfinite
from libc.stdint cimport INT64_MAX, int64_t, uint8_t, uint64_t
from libc.stdio cimport snprintf
from libc.stdlib cimport strtod
from libc.string cimport memcpy

from .column cimport Column, text_length, text_start, view_column

cdef enum:
    LONGEST = 64  # characters
    WORD_DIGITS = 19  # so many always fit in 64 bits
    EXACT_DIGITS = 15  # and so many in a double
    EXACT_POWERS = 23  # a double holds the powers of ten below this exactly
    EXPONENT_DIGITS = 3

cdef enum Kind:
    NOT_PLAIN
    WHOLE
    REAL

# The same in each byte of a word:
cdef uint64_t ZEROS = 0x3030303030303030ULL  # the character 0
cdef uint64_t SIXES = 0x0606060606060606ULL
cdef uint64_t HIGH_HALVES = 0xF0F0F0F0F0F0F0F0ULL

cdef uint64_t EXACT_INTEGERS = <uint64_t>1 << 53
cdef double POWERS[EXACT_POWERS]
POWERS[:] = [float(10**power) for power in range(int(EXACT_POWERS))]


# A run of digits. Its value has wrapped around if there are more than WORD_DIGITS.
cdef struct Digits:
    const uint8_t* start
    int count
    uint64_t value


def parse_decimals(text, uint8_t mark):
    """The numbers, and which strings are plain ones: a sign, digits, the decimal `mark` and digits, an exponent.

    The numbers are int64 if all the plain ones are whole and fit, else float64. The others are 0.
    """
    cdef Column column = view_column(text)
    cdef size_t row, earlier, count = len(text)
    numbers = np.empty(count, np.int64)
    plain = np.empty(count, np.uint8)
    cdef int64_t[::1] wholes = numbers
    cdef double[::1] reals = numbers.view(np.float64)
    cdef uint8_t[::1] is_plain = plain
    cdef bint all_whole = True
    cdef int64_t whole
    cdef double real
    cdef Kind kind
    with nogil:
        # The rows before `row` are in `wholes` while `all_whole`, and in `reals` from then on.
        for row in range(count):
            whole = 0
            real = 0
            kind = parse(column.text + text_start(&column, row), text_length(&column, row), mark, &whole, &real)
            is_plain[row] = kind != NOT_PLAIN
            if kind == REAL and all_whole:
                all_whole = False
                for earlier in range(row):
                    overwrite(&wholes[earlier], <double>wholes[earlier])
            if all_whole:
                wholes[row] = whole
            else:
                reals[row] = real if kind == REAL else <double>whole
    return numbers if all_whole else numbers.view(np.float64), plain.view(bool)


def differ_only_in_digits(text):
    """Whether the strings, of which there is at least one, are the same once every digit is made 0."""
    cdef Column column = view_column(text)
    cdef size_t row, place, count = len(text)
    if count == 0:
        raise ValueError("there are no strings")
    cdef size_t width = text_length(&column, 0)
    cdef const uint8_t* first = column.text + text_start(&column, 0)
    cdef uint8_t differences = 0
    with nogil:
        for row in range(count):
            if text_length(&column, row) != width:
                differences = 1
        if not differences:
            for place in range(width * (count - 1)):
                differences |= blanked(first[place]) ^ blanked(first[place + width])
    return differences == 0


def numbers_at(const uint8_t[:, ::1] characters not None, size_t start, size_t stop):
    """The number that each row spells in these columns, which hold only digits."""
    if not start <= stop <= min(<size_t>characters.shape[1], start + EXACT_DIGITS):
        raise IndexError(f"columns {start} to {stop} of {characters.shape[1]}")
    numbers = np.empty(characters.shape[0], np.int64)
    cdef int64_t[::1] found = numbers
    cdef size_t row, place
    cdef int64_t number
    for row in range(<size_t>characters.shape[0]):
        number = 0
        for place in range(start, stop):
            number = 10 * number + (characters[row, place] - c"0")
        found[row] = number
    return numbers


cdef inline uint8_t blanked(uint8_t byte) noexcept nogil:
    cdef uint8_t digit = byte - c"0"
    return byte - (digit if digit <= 9 else 0)


cdef inline void overwrite(int64_t* place, double value) noexcept nogil:
    memcpy(place, &value, sizeof(double))


cdef inline bint are_digits(uint64_t word) noexcept nogil:
    """A digit's high half is 3, and stays so when 6 is added."""
    return word & HIGH_HALVES == ZEROS and (word + SIXES) & HIGH_HALVES == ZEROS


cdef inline uint64_t value_of_digits(uint64_t word) noexcept nogil:
    """Eight digits, the first in the lowest byte. Neighbours are joined into twos, then fours, then one number."""
    cdef uint64_t ones = word - ZEROS
    cdef uint64_t twos = (ones * 10U + (ones >> 8)) & 0x00FF00FF00FF00FFULL
    cdef uint64_t fours = (twos * 100U + (twos >> 16)) & 0x0000FFFF0000FFFFULL
    return (fours * 10000U + (fours >> 32)) & 0xFFFFFFFFULL


cdef inline Digits read_digits(const uint8_t* text, const uint8_t* end) noexcept nogil:
    cdef Digits digits = Digits(text, 0, 0)
    cdef uint64_t word
    if end - text >= 8:  # as in every time since 1970
        memcpy(&word, text, 8)
        if are_digits(word):
            digits.value = value_of_digits(word)
            text += 8
    while text < end and <uint8_t>(text[0] - c"0") <= 9:
        digits.value = 10 * digits.value + <uint8_t>(text[0] - c"0")
        text += 1
    digits.count = <int>(text - digits.start)
    return digits


cdef inline bint has_sign(const uint8_t* text, const uint8_t* end) noexcept nogil:
    return text < end and (text[0] == c"-" or text[0] == c"+")


cdef inline Kind parse(const uint8_t* text, size_t length, uint8_t mark, int64_t* whole, double* real) noexcept nogil:
    if not 0 < length <= LONGEST:
        return NOT_PLAIN
    cdef const uint8_t* end = text + length
    cdef bint negative = text[0] == c"-"
    cdef Digits before = read_digits(text + has_sign(text, end), end)
    text = before.start + before.count
    if text == end and 0 < before.count <= WORD_DIGITS and before.value <= <uint64_t>INT64_MAX:
        whole[0] = -<int64_t>before.value if negative else <int64_t>before.value
        return WHOLE
    if text == end:
        return NOT_PLAIN
    cdef Digits after = read_digits(text + (text[0] == mark), end)
    cdef Digits power
    cdef int exponent = 0
    text = after.start + after.count
    if text < end and (text[0] == c"e" or text[0] == c"E"):
        power = read_digits(text + 1 + has_sign(text + 1, end), end)
        if not 0 < power.count <= EXPONENT_DIGITS:
            return NOT_PLAIN
        exponent = -<int>power.value if text[1] == c"-" else <int>power.value
        text = power.start + power.count
    if text < end or before.count + after.count == 0:
        return NOT_PLAIN
    cdef double size = rounded(before, after, exponent)
    real[0] = -size if negative else size
    return REAL if isfinite(size) else NOT_PLAIN


cdef inline double rounded(Digits before, Digits after, int exponent) noexcept nogil:
    """The double nearest to the digits `before` and `after` the mark, times ten to the `exponent`."""
    cdef int scale = exponent - after.count
    cdef uint64_t all_digits
    cdef double fraction, total, lost
    if before.count + after.count <= WORD_DIGITS and -EXACT_POWERS < scale < EXACT_POWERS:
        all_digits = before.value * <uint64_t>POWERS[after.count] + after.value
        if all_digits <= EXACT_INTEGERS:  # one operation on two exact numbers rounds once
            return <double>all_digits / POWERS[-scale] if scale < 0 else <double>all_digits * POWERS[scale]
    if exponent == 0 and before.count <= EXACT_DIGITS and after.count <= EXACT_DIGITS:
        # Epochs with nanoseconds. This rounds twice, which matters only if the first rounding makes a tie.
        fraction = <double>after.value / POWERS[after.count]
        total = <double>before.value + fraction
        lost = fraction - (total - <double>before.value)
        if lost == 0 or (total + 2 * lost) - total != 2 * lost:
            return total
    return rounded_by_library(before, after, scale)


cdef double rounded_by_library(Digits before, Digits after, int scale) noexcept nogil:
    """Spelt with no decimal mark, which `strtod` would take from the locale."""
    cdef char spelt[LONGEST + 16]
    memcpy(spelt, before.start, before.count)
    memcpy(spelt + before.count, after.start, after.count)
    snprintf(spelt + before.count + after.count, 16, "e%d", scale)
    return strtod(spelt, NULL)
