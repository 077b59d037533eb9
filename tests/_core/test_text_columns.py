"""The compiled column helpers against plain Python. `.ci/sanitize` runs this too."""

import math
import os
import random
import re
from decimal import Decimal
from itertools import groupby

import numpy as np
import pytest

from anomrank import InputError
from anomrank._core.decimals import differ_only_in_digits, numbers_at, parse_decimals
from anomrank._core.strings import number_distinct
from anomrank.base.ids import Text
from anomrank.read.text.records import PADDING
from anomrank.read.values import buffers
from anomrank.read.values.columns import is_utf8
from anomrank.read.values.numerals import parse_number, parse_numbers

ROUNDS = int(os.environ.get("ANOMRANK_FUZZ_ROUNDS", 1500))


def exact(cells, dtype=np.int64):
    """A column with no byte past its end, so that a sanitizer sees any overrun."""
    text = buffers.join(cells)
    return Text(text.offsets.astype(dtype), text.data.copy())


@pytest.mark.parametrize("dtype", [np.int32, np.int64])
def test_columns_of_text_behave_as_lists_do(dtype):
    rng = random.Random(0)
    for _ in range(ROUNDS // 10):
        words = [bytes(rng.choices(b"ab\0", k=rng.choice([0, 1, 7, 8, 15, 16, 17, 40]))) for _ in range(25)]
        cells = [word for word in rng.choices(words, k=rng.choice([0, 1, 5, 200])) for _ in range(rng.randint(1, 3))]
        text = exact(cells, dtype)
        rows = rng.choices(range(len(cells)), k=len(cells))
        taken = buffers.take(text, np.array(rows, np.int64))
        assert buffers.split(taken) == [cells[row] for row in rows]
        joined = buffers.split(buffers.concatenate(text, taken, "--"))
        assert joined == [cell + b"--" + cells[row] for cell, row in zip(cells, rows, strict=True)]
        different, which = buffers.distinct(text)
        assert buffers.split(different) == list(dict.fromkeys(cells))
        assert buffers.split(buffers.take(different, which)) == cells
        heads, lengths = buffers.runs(text)
        runs = [(cell, len(list(run))) for cell, run in groupby(cells)]
        assert list(zip(buffers.split(heads), lengths.tolist(), strict=True)) == runs
        choices = words[: rng.choice([0, 2, 20])]
        assert buffers.is_in(text, [word.decode() for word in choices]).tolist() == [cell in choices for cell in cells]


@pytest.mark.parametrize("spread", [1, 10**12])
def test_integers_are_numbered_as_they_appear_whether_dense_or_sparse(spread):
    ids = np.random.default_rng(0).integers(-500, 6000, 20_000) * spread
    first_rows, which = number_distinct(ids)
    assert ids[first_rows].tolist() == list(dict.fromkeys(ids.tolist()))
    assert np.array_equal(ids[first_rows][which], ids)


@pytest.mark.parametrize("offsets", [[0, 9], [0, 3, 2], [-1, 2], [0, -1], [-2, -1]])
@pytest.mark.parametrize("dtype", [np.int32, np.int64])
def test_offsets_that_do_not_fit_the_data_are_refused(offsets, dtype):
    with pytest.raises(InputError, match="damaged"):
        buffers.distinct(Text(np.array(offsets, dtype), np.zeros(4, np.uint8)))


@pytest.mark.parametrize("row", [-1, 2])
def test_a_row_that_is_not_there_cannot_be_taken(row):
    with pytest.raises(IndexError):
        buffers.take(exact([b"a", b"b"]), np.array([row]))


def test_a_character_split_between_two_cells_is_not_utf8():
    assert is_utf8(exact(["é".encode(), b"", "東".encode(), b""]))
    assert not is_utf8(exact([b"a\xc3", b"\xa9"]))
    assert not is_utf8(exact([b"a", b"\xe9"]))


def test_decimals_are_rounded_as_python_rounds_them():
    rng, cells = random.Random(0), []

    def digits(most):
        return "".join(rng.choices("0123456789", k=rng.randint(1, most)))

    for _ in range(ROUNDS):
        cells += [f"{digits(16)}.{digits(17)}", f"-{digits(3)}.{digits(20)}e{rng.randint(-330, 300)}"]
        cells += [f"{digits(9)}E+{rng.randint(0, 25)}", f".{digits(25)}", repr(rng.random())]
        # Next to a tie between two doubles, where rounding twice would show.
        below = rng.uniform(1, 10) * 10 ** rng.randint(0, 14)
        cells.append(f"{Decimal(below) + Decimal(math.ulp(below)) / 2:.{rng.randint(1, 15)}f}")
    numbers, plain = parse_decimals(exact([cell.encode() for cell in cells]), ord("."))
    assert plain.all()
    assert numbers.tolist() == list(map(float, cells))


@pytest.mark.parametrize("decimal", [".", ","])
def test_a_column_of_anything_reads_as_its_cells_do_one_by_one(decimal):
    rng = random.Random(0)
    pieces = [*"0159-+.,eEx /:", "000", "234", "1234567", "999", str(2**63 - 1), str(2**63), "1" * 70, "nan", "inf"]
    for _ in range(ROUNDS):
        cells = ["".join(rng.choices(pieces, k=rng.randint(0, 4))) for _ in range(3)]
        expected = [parse_number(cell, decimal) for cell in cells]
        numbers, bad = parse_numbers(exact([cell.encode() for cell in cells]), decimal)
        kind = float if any(isinstance(number, float) for number in expected) else int
        assert bad.tolist() == [number is None for number in expected], cells
        assert numbers.dtype == np.dtype(kind) and numbers.tolist() == [kind(n or 0) for n in expected], cells


def test_plain_numbers_need_no_python():
    cells = [b"7", b"-7", b"+7", b"1700000000123456789", b"1700000000.123456789", b"5.", b"1.000000000000000000e+00"]
    assert parse_decimals(exact(cells), ord("."))[1].all()


def test_strings_have_one_shape_if_they_are_equal_with_their_digits_made_zero():
    rng, alike = random.Random(0), 0
    for _ in range(ROUNDS):
        shape = rng.choices(b"0/:a\xb0", k=rng.choice([0, 1, 5, 40]))
        cells = [bytearray(rng.choice(b"0459") if byte == ord("0") else byte for byte in shape) for _ in range(3)]
        if rng.random() < 0.6:
            place = rng.randint(0, len(shape))
            rng.choice(cells)[place : place + 1] = rng.choice([b"", b"/", b":", b"7", b"\xb7"])
        expected = len({re.sub(rb"\d", b"0", bytes(cell)) for cell in cells}) == 1
        assert differ_only_in_digits(exact(cells)) == expected, cells
        alike += expected
    assert 0.4 * ROUNDS < alike < 0.7 * ROUNDS


def test_a_field_is_read_from_every_row_and_never_from_outside_it():
    characters = np.frombuffer(b"2024-011999-12", np.uint8).reshape(2, 7)
    assert numbers_at(characters, 0, 4).tolist() == [2024, 1999]
    assert numbers_at(characters, 5, 7).tolist() == [1, 12]
    with pytest.raises(IndexError):
        numbers_at(characters, 5, 8)


def test_padding_is_stripped_as_python_strips_it():
    rng = random.Random(0)
    for _ in range(ROUNDS):
        cells = ["".join(rng.choices(PADDING + "aaaaà\u3001\0", k=rng.randint(0, 6))) for _ in range(rng.randint(0, 3))]
        stripped = buffers.strip(exact([cell.encode() for cell in cells]), PADDING)
        assert buffers.strings(stripped) == [cell.strip(PADDING) for cell in cells]
