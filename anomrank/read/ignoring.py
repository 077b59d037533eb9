"""Rules for known traffic: nodes, ranges and pairs whose records are left out."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import TypeAlias

import numpy as np

from anomrank.base.ids import Ids
from anomrank.errors import InputError, OptionError
from anomrank.read.values.buffers import Mask
from anomrank.read.values.columns import shown
from anomrank.read.values.nodes import NodeSet

Rule: TypeAlias = tuple[str, ...]  # a node, or a source and a destination

_ARROW = re.compile("(<->|->|\N{RIGHTWARDS ARROW})")
_ADDRESS = r"(?:\d+(?:\.\d+){3}|[\da-fA-F]*(?::[\da-fA-F]*){2,})(?:/\d+)?"
_SEVERAL_ADDRESSES = re.compile(rf"{_ADDRESS}(?:[\s,;>-]+{_ADDRESS})*[\s,;>-]+(?:{_ADDRESS})?")
_FORMS = "a node, a range like 10.9.0.0/16, or a pair: 'backup->nas' in quotes, or in Python ('backup', 'nas')"
_MOST_FILE_BYTES = 1 << 26


class Matcher:
    """A node's rule matches the records that it sends or receives; a pair's, those from its first to its second."""

    def __init__(self, rules: Sequence[Rule]) -> None:
        self._nodes = nodes = NodeSet([member for rule in rules for member in rule])
        pairs = [rule for rule in rules if len(rule) == 2]
        self._alone = nodes.covered_by([rule[0] for rule in rules if len(rule) == 1])
        self._sources = nodes.covered_by([src for src, _ in pairs])
        self._destinations = nodes.covered_by([dst for _, dst in pairs])
        # A pair is a box of source cells by destination cells. Most are one point, and are looked up at once.
        points = []
        self._boxes = []
        for src, dst in pairs:
            for (src_start, src_end), (dst_start, dst_end) in product(nodes.cells[src], nodes.cells[dst]):
                if src_end - src_start == dst_end - dst_start == 1:
                    points.append(src_start * nodes.size + dst_start)
                else:
                    self._boxes.append((src_start, src_end, dst_start, dst_end))
        self._points = np.array(points, np.int64)

    def matches(self, src: Ids, dst: Ids) -> Mask:
        src_cells, dst_cells = self._nodes.locate(src), self._nodes.locate(dst)
        matched: Mask = self._alone[src_cells] | self._alone[dst_cells]
        rows = np.flatnonzero(self._sources[src_cells] & self._destinations[dst_cells])
        if len(rows):
            points, which = np.unique(src_cells[rows] * self._nodes.size + dst_cells[rows], return_inverse=True)
            sources, destinations = np.divmod(points, self._nodes.size)
            paired = np.isin(points, self._points)
            for src_start, src_end, dst_start, dst_end in self._boxes:
                in_sources = (sources >= src_start) & (sources < src_end)
                paired |= in_sources & (destinations >= dst_start) & (destinations < dst_end)
            matched[rows] |= paired[which]
        return matched


def ignore_rules(given: object, directed: bool = True) -> tuple[Rule, ...]:
    """The `ignore` option, which is one rule or any number. Unless edges are `directed`, pairs match both ways."""
    if given is None:
        return ()
    if isinstance(given, Mapping) or hasattr(given, "columns") or hasattr(given, "__fspath__"):
        raise OptionError(f"ignore= takes a list of rules, not a {type(given).__name__}. A rule is {_FORMS}")
    if isinstance(given, tuple) and len(given) == 2 and not any(isinstance(item, tuple | list) for item in given):
        raise OptionError(
            f"ignore={given!r} could be one pair or two rules: write [{given!r}] for the pair,"
            f" or {list(given)!r} for the two"
        )
    is_one = isinstance(given, str | bytes) or hasattr(given, "prefixlen")  # a network iterates over its addresses
    items = given if isinstance(given, Iterable) and not is_one else [given]
    rules = [rule for item in items for rule in _rules_of(item)]
    if not directed:
        rules += [rule[::-1] for rule in rules]
    return tuple(dict.fromkeys(rules))


def spell(rule: Rule) -> str:
    """A rule as `--ignore` takes it."""
    return "->".join(rule)


def _rules_of(item: object) -> list[Rule]:
    if isinstance(item, tuple | list | np.ndarray):
        rules = [tuple(map(_member, item))]
    else:
        text = _member(item)
        pieces = [piece.strip() for piece in _ARROW.split(text)]
        rules = [tuple(pieces[::2])]
        if pieces[1:2] == ["<->"]:
            rules.append(rules[0][::-1])
        if len(text) < 1000 and any(map(_SEVERAL_ADDRESSES.fullmatch, rules[0])):
            raise OptionError(f"the ignore rule {shown(text)} is unclear. Give each rule on its own: {_FORMS}")
    if len(rules[0]) not in (1, 2) or not all(rules[0]):
        raise OptionError(f"the ignore rule {shown(str(item))} is not {_FORMS}")
    return rules


def _member(value: object) -> str:
    """A node as the ids of a log spell it."""
    if hasattr(value, "as_py"):
        value = value.as_py()
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, float | np.floating):
        return str(int(value)) if float(value).is_integer() else ""
    return "" if value is None or isinstance(value, bool) else str(value)


def read_ignore_file(path: str) -> list[Rule]:
    """A rule on each line. A `#` starts a comment, at the start of a line or after a blank."""
    from anomrank.read.text.encodings import as_utf8, find_encoding

    try:
        with open(path, "rb") as file:
            raw = bytearray(file.read(_MOST_FILE_BYTES + 1))
        text = as_utf8(raw, find_encoding(raw), last=True).decode("utf-8-sig", errors="backslashreplace")
    except (OSError, InputError) as error:
        raise OptionError(f"--ignore-file {path}: cannot read it: {getattr(error, 'strerror', error)}") from None
    if len(raw) > _MOST_FILE_BYTES or "\0" in text:
        raise OptionError(f"--ignore-file {path}: this is not a list of rules, one on each line")
    written = [re.split(r"(?:^|\s)#", line, maxsplit=1)[0].strip() for line in re.split(r"\r\n?|\n", text)]
    lines = [(number, line) for number, line in enumerate(written, 1) if line]
    return _checked(path, lines)


def _checked(path: str, lines: list[tuple[int, str]]) -> list[Rule]:
    """Rules are checked all together, which is quick. If one is wrong, halving finds its line."""
    try:
        rules = ignore_rules([line for _, line in lines])
        Matcher(rules)
    except OptionError as error:
        if len(lines) == 1:
            raise OptionError(f"{path}, line {lines[0][0]}: {error}") from None
        middle = len(lines) // 2
        return _checked(path, lines[:middle]) + _checked(path, lines[middle:])
    return list(rules)
