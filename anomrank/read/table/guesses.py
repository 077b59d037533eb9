"""Roles by the content of columns, where their names do not tell. `doubts.py` then checks each guess."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

from anomrank.read.table.names import MEASURES, key, side_of
from anomrank.read.table.sample import ENOUGH_ROWS, NUMERIC, Sample

_TIME_WORDS = re.compile("time|date|epoch|stamp")
_DURATION_WORDS = re.compile("taken|elapse|response|request|delta|duration|idle|live|wait|delay|(up|run)time|timeout")
_START_WORDS = re.compile("start|first|begin|insert")
_END_WORDS = re.compile("end|last|stop|finish|update|receive|arriv|export")
_NUMBERING = re.compile("(id|seq|ack|bytes|number|serial|phone|account)$")  # large, and so like epochs
_BACKWARDS = ({"<-"}, {"<"}, {"←"}, {"from"})  # between a destination and its source
_METHOD = re.compile(r"(GET|POST|HEAD|PUT|OPTIONS)( |$)")
_SERVER_PORT = re.compile(r"\.\d+:\d{1,4}$")
_NODE_KINDS = ("address", "text", "whole")


def free_columns(names: Sequence[str], roles: dict[str, int]) -> list[int]:
    """The columns that have no role, and no name that rules out every role."""
    return [column for column, name in enumerate(names) if column not in roles.values() and key(name) not in MEASURES]


def node_columns(names: Sequence[str], sample: Sample, roles: dict[str, int]) -> list[int]:
    return [column for column in free_columns(names, roles) if sample.kind(column) in _NODE_KINDS]


def guess_time(names: Sequence[str], sample: Sample, roles: dict[str, int]) -> int | None:
    free = free_columns(names, roles)
    if dates := [column for column in free if sample.kind(column) == "date"]:
        is_set = {column: sum(not cell.startswith("1970-01-01") for cell in sample.filled(column)) for column in dates}
        return _start_among([column for column in dates if 2 * is_set[column] >= max(is_set.values())], names)
    numeric = [column for column in free if sample.kind(column) in NUMERIC]
    epochs = [column for column in numeric if sample.is_epoch(column)]
    if not any(names):
        return _time_among_numbers(len(names), numeric, epochs, sample) if numeric else None
    epochs = [column for column in epochs if not _NUMBERING.search(key(names[column]))]
    hinted = [column for column in numeric if _TIME_WORDS.search(key(names[column]))]
    if likely := [column for column in epochs if column in hinted or sample.is_sorted(column)]:
        return _start_among(likely, names)
    hinted = [column for column in hinted if not _DURATION_WORDS.search(key(names[column]))]
    if len(hinted) == 1:
        return hinted[0]
    return epochs[0] if len(epochs) == 1 and "src" in roles and "dst" in roles else None


def _start_among(columns: list[int], names: Sequence[str]) -> int:
    """The first of some times, unless that is an end and another is a start."""
    starts = [column for column in columns if _START_WORDS.search(key(names[column]))]
    return starts[0] if starts and _END_WORDS.search(key(names[columns[0]])) else columns[0]


def _time_among_numbers(width: int, numeric: list[int], epochs: list[int], sample: Sample) -> int | None:
    """The time in a list of bare numbers. Large ids look like epochs, and a list sorted by source like a time."""
    if len(numeric) == 1:
        return numeric[0]
    if len(epochs) == 1 and (epochs[0] >= 2 or sample.is_sorted(epochs[0]) or not sample.rises(numeric[-1])):
        return epochs[0]
    if rising := [column for column in epochs if sample.rises(column)]:
        return next((column for column in rising if column >= 2), rising[0])
    if epochs and epochs[0] >= 2:  # a start and an end
        return epochs[0]
    if width == 3 and 2 in numeric and (sample.rises(2) or (sample.is_sorted(2) and not sample.rises(0))):
        return 2  # SNAP and MIDAS: src dst time
    layouts = set()
    if _is_contact_list(sample):
        layouts.add(0)  # SocioPatterns: time src dst
    if width > 3:
        if 0 in numeric and sample.is_sorted(0) and sample.is_flag(3) and (sample.rises(0) or not sample.rises(2)):
            layouts.add(0)  # the authors': time src dst label
        if 3 in numeric and sample.rises(3) and not sample.is_flag(3):
            layouts.add(3)  # KONECT: src dst weight time
        if 2 in numeric and sample.rises(2) and not sample.is_flag(2):
            layouts.add(2)  # src dst time, and more
    return layouts.pop() if len(layouts) == 1 else None


def _is_contact_list(sample: Sample) -> bool:
    """Whether the first column rises, and the next two hold one set of numbers to which the first does not belong."""
    ids = sample.numbers(1) + sample.numbers(2)
    if not sample.rises(0) or len(sample.numbers(1)) < ENOUGH_ROWS or len(sample.numbers(2)) < ENOUGH_ROWS:
        return False
    shared = len(sample.values(1) & sample.values(2))
    among_ids = sum(min(ids) <= number <= max(ids) for number in sample.numbers(0))
    return 3 * shared >= max(len(sample.values(1)), len(sample.values(2))) and 2 * among_ids < len(sample.numbers(0))


def guess_ends(names: Sequence[str], sample: Sample, roles: dict[str, int]) -> dict[str, int] | None:
    """The columns of the ends that `roles` lacks."""
    wanted = [role for role in ("src", "dst") if role not in roles]
    free = node_columns(names, sample, roles)
    addresses = [column for column in free if sample.kind(column) == "address"]
    if len(wanted) == 2 and (served := _client_and_request(sample, free, addresses)):
        return served
    if len(addresses) == len(wanted) or (len(addresses) > 2 and not any(names)):
        chosen = addresses
    elif len(free) == len(wanted) == 2:
        chosen = free
    elif len(free) >= len(wanted) and not any(names):
        starts_with_row_number = len(wanted) == 2 and sample.rises(free[0]) and sample.kind(free[1]) == "text"
        texts = (list(pair) for pair in pairwise(free) if sample.kind(pair[0]) == sample.kind(pair[1]) == "text")
        chosen = next(texts, free) if starts_with_row_number else free
    else:
        return None
    chosen = in_direction(chosen[: len(wanted)], names)
    if len(chosen) == 2 and chosen[1] == chosen[0] + 2 and sample.values(chosen[0] + 1) in _BACKWARDS:
        chosen.reverse()
    return dict(zip(wanted, chosen, strict=True))


def _client_and_request(sample: Sample, free: list[int], addresses: list[int]) -> dict[str, int] | None:
    """The ends of an access log in a layout of its own, if there is no doubt which address is the client."""
    requests = [column for column in free if sample.are_requests(column)]
    return {"src": addresses[0], "dst": requests[0]} if requests and len(addresses) == 1 else None


def why_server(names: Sequence[str], sample: Sample, column: int, peer: int) -> str | None:
    """What shows that a column of addresses holds the servers of those in another."""
    if not sample.kind(column) == sample.kind(peer) == "address":
        return None
    if max(column, peer) + 1 < len(names) and sample.serves(column, peer):
        return "its ports are a server's"
    if sample.share(peer, _SERVER_PORT.search):
        return None
    are_fewer = len(sample.values(column)) < len(sample.values(peer))
    if are_fewer and not any(names) and any(_METHOD.match(sample.first(other)) for other in range(len(names))):
        return "in a log of web requests the fewer addresses are likely the servers"
    return None


def in_direction(columns: Sequence[int], names: Sequence[str]) -> list[int]:
    """Left to right, unless a word in their names says otherwise. Beside a client, an origin is a server."""
    return sorted(columns, key=lambda column: (side_of(names[column]), "client" not in key(names[column])))
