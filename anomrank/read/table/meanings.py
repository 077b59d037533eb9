"""What the cells of a table mean beyond their text. `rules.py` applies it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from anomrank.read.table import recipients
from anomrank.read.table.format import Format
from anomrank.read.table.formats import ZEEK
from anomrank.read.table.names import are_user_and_item
from anomrank.read.table.sample import WITH_PORT, Sample
from anomrank.read.values.columns import shown

_ENDS = ("src", "dst")
_WAY_OUT = "--literal-names takes names as they are written"
_KINDS_NAMED = 12


@dataclass(frozen=True)
class Meanings:
    only_kind: str = ""  # rows with anything else in the `kind` column are other events
    unset: dict[str, tuple[str, ...]] = field(default_factory=dict)  # role -> the cells that make a row no edge
    ported: tuple[str, ...] = ()  # the roles whose addresses come with a port
    recipient_mark: str = ""  # what sets off several destinations in one cell
    two_sided: bool = False  # sources and destinations are numbered apart


def find_meanings(
    names: Sequence[str], sample: Sample, roles: dict[str, int], entry: Format, *, literal: bool
) -> tuple[Meanings, list[str]]:
    """The meanings, and what to say of them. With `literal`, there are only those that the format defines."""
    meanings, notes = _by_format(sample, roles, entry)
    if literal:
        return meanings, notes
    src, dst = roles["src"], roles["dst"]
    addresses = [end for end in _ENDS if sample.kind(roles[end]) == "address"]
    dashed = [end for end in _ENDS if end in addresses or set(sample.cells(roles[end])) == {"-"}]
    unset = meanings.unset | {end: tuple({*meanings.unset.get(end, ()), "-"}) for end in dashed}
    ported = {end: cell for end in addresses for cell in sample.filled(roles[end]) if re.match(WITH_PORT, cell)}
    if ported:
        notes.append(f"Ports are left out of addresses like {shown(next(iter(ported.values())))}; {_WAY_OUT}.")
    mark = "" if entry.repeats or entry.syntax == "pattern" else recipients.mark_between(sample, src, dst, names[dst])
    if example := next((cell for cell in sample.filled(dst) if recipients.has_several(cell, mark)), None):
        listed = shown(example.replace(recipients.BETWEEN, ", "))
        notes.append(f"Each recipient in a cell like {listed} makes a record of its own.")
    two_sided = are_user_and_item(names[src], names[dst]) and sample.kind(src) == sample.kind(dst) == "whole"
    if two_sided:
        notes.append(
            f"The columns {shown(names[src])} and {shown(names[dst])} number two sets of nodes, so destinations are"
            f" named right:N; {_WAY_OUT}."
        )
    return replace(meanings, unset=unset, ported=tuple(ported), recipient_mark=mark, two_sided=two_sided), notes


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
