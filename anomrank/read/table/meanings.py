"""What the cells of a table mean beyond their text. `rules.py` applies it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from anomrank.read.table import recipients
from anomrank.read.table.format import Format
from anomrank.read.table.formats import ZEEK
from anomrank.read.table.names import are_user_and_item
from anomrank.read.table.ports import ends_with_named_ports
from anomrank.read.table.sample import WITH_PORT, WITH_SLASH, Sample
from anomrank.read.values.columns import shown

_ENDS = ("src", "dst")
_WAY_OUT = "--literal-names takes names as they are written"
_KINDS_NAMED = 12
_LONGEST_PREFIX = 128  # of a range of addresses


@dataclass(frozen=True)
class Meanings:
    only_kind: str = ""  # rows with anything else in the `kind` column are other events
    unset: dict[str, tuple[str, ...]] = field(default_factory=dict)  # role -> the cells that make a row no edge
    ported: tuple[str, ...] = ()  # the roles whose addresses come with a port
    slashed: bool = False  # those ports follow a slash
    named_ports: tuple[str, ...] = ()  # the roles whose host names come with a port
    requests: bool = False  # the destinations are HTTP requests, whose paths are the nodes
    recipient_mark: str = ""  # what sets off several destinations in one cell
    two_sided: bool = False  # sources and destinations are numbered apart


class _Table(NamedTuple):
    names: Sequence[str]
    sample: Sample
    roles: dict[str, int]
    entry: Format


def find_meanings(
    names: Sequence[str], sample: Sample, roles: dict[str, int], entry: Format, *, literal: bool
) -> tuple[Meanings, list[str]]:
    """The meanings, and what to say of them. With `literal`, there are only those that the format defines."""
    meanings, notes = _by_format(sample, roles, entry)
    if literal:
        return meanings, notes
    for rule in (_with_addresses, _with_named_ports, _with_requests, _with_recipients, _with_sides):
        meanings, note = rule(meanings, _Table(names, sample, roles, entry))
        notes += [note] if note else []
    return meanings, notes


def _with_addresses(meanings: Meanings, table: _Table) -> tuple[Meanings, str]:
    """A dash among addresses is no node, and a port is no part of one."""
    sample = table.sample
    roles = table.roles
    addresses = [end for end in _ENDS if sample.kind(roles[end]) == "address"]
    dashed = [end for end in _ENDS if end in addresses or set(sample.cells(roles[end])) == {"-"}]
    ported = {end: cell for end in addresses for cell in sample.filled(roles[end]) if re.match(WITH_PORT, cell)}
    slashed = {end: cell for end in addresses for cell in sample.filled(roles[end]) if _has_port_after_slash(cell)}
    if slashed:
        ported = dict.fromkeys(addresses, next(iter(slashed.values())))
    meanings = replace(_with_dashes(meanings, dashed), ported=tuple(ported), slashed=bool(slashed))
    if not ported:
        return meanings, ""
    return meanings, f"Ports are left out of addresses like {shown(next(iter(ported.values())))}; {_WAY_OUT}."


def _with_named_ports(meanings: Meanings, table: _Table) -> tuple[Meanings, str]:
    examples = ends_with_named_ports(table.sample, {end: table.roles[end] for end in _ENDS}, meanings.ported)
    if not examples or meanings.slashed:
        return meanings, ""
    note = f"Ports are left out of host names like {shown(next(iter(examples.values())))}; {_WAY_OUT}."
    return replace(
        meanings, ported=tuple(dict.fromkeys([*meanings.ported, *examples])), named_ports=tuple(examples)
    ), note


def _has_port_after_slash(cell: str) -> bool:
    found = re.match(WITH_SLASH, cell)
    return found is not None and int(found[2]) > _LONGEST_PREFIX


def _with_dashes(meanings: Meanings, ends: list[str]) -> Meanings:
    return replace(meanings, unset=meanings.unset | {end: tuple({*meanings.unset.get(end, ()), "-"}) for end in ends})


def _with_requests(meanings: Meanings, table: _Table) -> tuple[Meanings, str]:
    if not table.sample.are_requests(table.roles["dst"]):
        return meanings, ""
    note = f"The destination of a request is its path, without the query; {_WAY_OUT}."
    return replace(_with_dashes(meanings, ["dst"]), requests=True), note


def _with_recipients(meanings: Meanings, table: _Table) -> tuple[Meanings, str]:
    if table.entry.repeats or table.entry.syntax == "pattern" or meanings.requests:
        return meanings, ""
    src, dst = table.roles["src"], table.roles["dst"]
    mark = recipients.mark_between(table.sample, src, dst, table.names[dst])
    meanings = replace(meanings, recipient_mark=mark)
    example = next((cell for cell in table.sample.filled(dst) if recipients.has_several(cell, mark)), None)
    if example is None:
        return meanings, ""
    listed = shown(example.replace(recipients.BETWEEN, ", "))
    return meanings, f"Each recipient in a cell like {listed} makes a record of its own."


def _with_sides(meanings: Meanings, table: _Table) -> tuple[Meanings, str]:
    src, dst = (table.names[table.roles[end]] for end in _ENDS)
    if not are_user_and_item(src, dst) or any(table.sample.kind(table.roles[end]) != "whole" for end in _ENDS):
        return meanings, ""
    note = (
        f"The columns {shown(src)} and {shown(dst)} number two sets of nodes, so destinations are named right:N;"
        f" {_WAY_OUT}."
    )
    return replace(meanings, two_sided=True), note


def _by_format(sample: Sample, roles: dict[str, int], entry: Format) -> tuple[Meanings, list[str]]:
    unset = dict.fromkeys(_ENDS if entry.unset else (), entry.unset)
    if entry.unset_time:
        unset["time"] = entry.unset_time
    if "kind" not in roles:
        return Meanings(unset=unset), []
    if entry.never_kind:
        unset["kind"] = (entry.never_kind,)
    if entry is not ZEEK:
        return Meanings(entry.only_kind, unset), []
    logs = sample.values(roles["kind"])
    if entry.only_kind not in logs:  # some other log, given alone
        return Meanings(unset=dict.fromkeys(_ENDS, (*entry.unset, ""))), []
    others = ", ".join(shown(log, 30) for log in sorted(logs - {entry.only_kind})[:_KINDS_NAMED])
    notes = [f"Only Zeek's connection records count. Its other logs are passed over, such as {others}."]
    return Meanings(entry.only_kind, unset), notes if others else []
