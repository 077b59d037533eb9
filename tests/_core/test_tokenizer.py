"""The tokenizer against `bytes.split` and `csv`. `.ci/sanitize` runs this too, as the tokenizer's fuzzer."""

import csv
import os
import random
import re
from itertools import groupby

import numpy as np
import pytest

from anomrank._core.tokenizer import tokenize
from anomrank.read.values.buffers import split

ROUNDS = int(os.environ.get("ANOMRANK_FUZZ_ROUNDS", 1500))
TROUBLE = [*(bytes([byte]) for byte in b'\n\r", \t\v\f#\0\x8a'), b"\r\n", b'""', b"\n# a\n", b"\n%b\n", b""]


def is_remark(line):
    return line.startswith(b"# ")


def cells_of(line, separator, quotes):
    """No cells at all, if a quote stands where no CSV writer puts one."""
    if not (quotes and b'"' in line):
        return line.split(None if separator == b" " else separator)
    cell = rb'(?:"(?:[^"]|"")*"|[^"%b]*)' % separator
    if separator == b" " or not re.fullmatch(rb"%b(?:%b%b)*" % (cell, separator, cell), line):
        return []
    (cells,) = csv.reader([re.sub(rb"[\r\v\f]", b"", line).decode("latin-1")], delimiter=separator.decode())
    return [cell.encode("latin-1") for cell in cells]


def by_splitting(block, separator, width, positions, quotes):
    """Each row's line number, whole line and cells, and the number of lines; or None if the block is not plain."""
    if not block:
        return None
    lines, rows = re.findall(rb"[^\n]*\n|[^\n]+", block), []
    for number, line in enumerate(lines):
        bare = re.sub(rb"\r?\n\Z", b"", line)
        if bare.startswith((b"#", b"%")):
            if b"\r" in bare or (quotes and b'"' in bare) or not is_remark(bare):
                return None
        elif bare:
            cells = cells_of(bare, separator, quotes)
            if len(cells) != width or re.search(rb"[\r\v\f]", bare):
                return None
            if quotes and any(b'"' in cells[position] for position in positions):
                return None
            rows.append((number, line, [cells[position] for position in positions]))
    return rows, len(lines)


def by_tokenizer(block, separator, width, positions, quotes, fold):
    exact = np.frombuffer(block, np.uint8).copy()  # no byte lies past its end, so a sanitizer sees any overrun
    found = tokenize(exact, separator[0], width, positions, quotes, fold, is_remark)
    if found is None:
        return None
    columns, lines, copies, length = found
    cells = map(list, zip(*map(split, columns), strict=True))
    return list(zip(lines.tolist(), copies.tolist(), cells, strict=True)), length


def folded(rows):
    runs = groupby(enumerate(rows), key=lambda item: (item[1][0] - item[0], item[1][1]))  # adjacent and identical
    return [(run[0][0], len(run), run[0][2]) for run in ([row for _, row in items] for _, items in runs)]


def quoted(rng, cell, separator):
    return b'"%b"' % cell.replace(b".", rng.choices([b".", separator, b'""'], [20, 10, 1])[0])


def random_block(rng, separator, width):
    longest = rng.choice([1, 3, 9, 17, 40, 100])
    end = rng.choice([b"\n", b"\n", b"\r\n"])
    quoted_share = rng.choice([0, 0, 0.3, 1]) if separator != b" " else 0
    lines = []
    for _ in range(rng.choice([1, 2, 5, 20])):
        cells = [bytes(rng.choices(b"ab0.\xc3", k=rng.randint(separator == b" ", longest))) for _ in range(width)]
        cells = [quoted(rng, cell, separator) if rng.random() < quoted_share else cell for cell in cells]
        between = rng.choice([b" ", b" ", b"\t", b"  \t "]) if separator == b" " else separator
        lines += [between.join(cells) + end] * rng.choice([1, 1, 1, 2, 7])
    block = bytearray(b"".join(lines))
    for _ in range(rng.choice([0, 0, 1, 1, 3])):
        place = rng.choice([rng.randint(0, len(block)), block.rfind(b"\n", 0, rng.randint(0, len(block))) + 1])
        block[place : place + rng.randint(0, 1)] = rng.choice(TROUBLE)
    return bytes(block[: len(block) - rng.choice([0, 0, 0, 1, 2])])


def check(block, *how):
    expected = by_splitting(block, *how)
    if expected is None:
        assert by_tokenizer(block, *how, fold=False) is None, block
        assert by_tokenizer(block, *how, fold=True) is None, block
        return False
    rows, length = expected
    assert by_tokenizer(block, *how, fold=False) == ([(line, 1, cells) for line, _, cells in rows], length), block
    assert by_tokenizer(block, *how, fold=True) == (folded(rows), length), block
    return True


@pytest.mark.parametrize("separator", [b",", b"\t", b" "])
def test_any_block_is_cut_as_split_cuts_it_or_given_back(separator):
    rng, plain = random.Random(separator), 0
    for _ in range(ROUNDS):
        width = rng.choice([1, 3, 4, 9, 40]) if rng.random() < 0.1 else 3
        positions = [rng.randrange(width) for _ in range(rng.randint(1, 4))]
        plain += check(random_block(rng, separator, width), separator, width, positions, rng.random() < 0.7)
    assert 0.3 * ROUNDS < plain < 0.8 * ROUNDS


@pytest.mark.parametrize("sizes", [(1, 300), (300, 1), (1, 1, 20_000, 1)])
def test_the_columns_grow_when_the_first_lines_mislead(sizes):
    lines = [b"%d,%b,b\n" % (row, b"x" * size) for size in sizes for row in range(3 if size > 1000 else 900)]
    assert check(b"".join(lines), b",", 3, [0, 1, 2], True)


@pytest.mark.parametrize(("width", "positions"), [(3, [3]), (3, [-1]), (0, [0])])
def test_a_column_that_the_lines_lack_is_left_to_the_slower_ways(width, positions):
    assert tokenize(b"a,b,c\n", ord(","), width, positions, True, False, is_remark) is None
