"""Which records are an incident's, the command that prints them, and the rule that leaves them out."""

from __future__ import annotations

import os
import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from anomrank.base.edges import READING_OPTIONS
from anomrank.errors import OptionError
from anomrank.read.ignoring import Rule, ignore_rules, spell
from anomrank.read.records.selection import Selection
from anomrank.report.incidents import MOST_FINDINGS
from anomrank.scoring import patterns

if TYPE_CHECKING:
    from anomrank.base.ids import Name
    from anomrank.explanation import Incident
    from anomrank.read.records.provenance import Provenance
    from anomrank.report.times import Times

_PATHS_SPELT_OUT = 3
_RULES_SPELT_OUT = 4


def selection_of(incident: Incident, provenance: Provenance) -> Selection:
    """The records among the nodes of a group pattern; otherwise the actor's, with its peers if they are few."""
    group = provenance.group if incident.group is None else incident.group
    if incident.pattern in patterns.GROUPS:
        members = [node.name for finding in incident.findings for node in finding.nodes]
        members += [end for finding in incident.findings for edge in finding.edges for end in (edge.src, edge.dst)]
        return Selection(tuple(dict.fromkeys(members)), role="both", group=group)
    actor = incident.nodes[0]
    return Selection((actor.name,), _few_peers(incident), actor.role if provenance.directed else None, group)


def _few_peers(incident: Incident) -> tuple[Name, ...]:
    """The actor's peers, if each of its findings names one. Otherwise nothing, which allows any."""
    if len(incident.findings) >= MOST_FINDINGS:  # there may have been more
        return ()
    actor = incident.nodes[0]
    peers = []
    for finding in incident.findings:
        ends = (finding.source, finding.target)
        own_end, other_end = ends if actor.role == "sender" else reversed(ends)
        if own_end == actor.name and other_end is not None:
            peers.append(other_end)
        elif own_end == actor.name or other_end != actor.name:  # many peers; a reply to the actor is passed over
            return ()
    return tuple(dict.fromkeys(peers))


def records_command(incident: Incident, provenance: Provenance | None, times: Times) -> str | None:
    """The command, for a POSIX shell in the folder of the run. None if the log is not in files."""
    if provenance is None or not provenance.paths:
        return None
    selection = selection_of(incident, provenance)
    flags: list[tuple[str, object]] = [("node", name) for name in selection.nodes]
    flags += [("peer", name) for name in selection.peers]
    flags += [("role", selection.role), ("since", times.argument(incident.start))]
    flags += [("until", times.argument(incident.end)), *_reading_flags(provenance, selection)]
    if selection.group is not None:
        flags += [("by", provenance.options.by), ("group", selection.group)]
    paths = (f"./{path}" if path.startswith("-") else path for path in _fewest(provenance.paths, provenance.folder))
    words = [_flag(name, value) for name, value in flags if value is not None and value is not False]
    return " ".join(["anomrank records", *map(quoted, paths), *words])


def ignore_flag(incident: Incident) -> str | None:
    """The flag that leaves out the incident's pair, or else its one node. None if no one rule says that."""
    rule = tuple(str(end) for end in (incident.source, incident.target) if end is not None)
    if not rule or incident.pattern in patterns.GROUPS:
        return None
    with suppress(OptionError):
        if ignore_rules(spell(rule)) == (rule,) and not set(spell(rule)) & set("/*"):  # a name may read as a range
            return _flag("ignore", spell(rule))
    return None


def _reading_flags(provenance: Provenance, selection: Selection) -> Iterator[tuple[str, object]]:
    for name in READING_OPTIONS:
        value = getattr(provenance.options, name)
        if name == "ignore":
            yield from ((name, spell(rule)) for rule in _telling_rules(ignore_rules(value), selection))
        elif name not in ("since", "until"):  # the incident has its own
            yield name, ",".join(map(str, value)) if isinstance(value, list | tuple) else value


def _telling_rules(rules: Sequence[Rule], selection: Selection) -> Sequence[Rule]:
    """All of a few rules. A long list would bury the command, so of that only the rules that name its nodes."""
    if len(rules) <= _RULES_SPELT_OUT:
        return rules
    nodes = set(map(str, selection.nodes))
    return [rule for rule in rules if not nodes.isdisjoint(rule)]


def _flag(name: str, value: object) -> str:
    flag = "--" + name.replace("_", "-")
    if value is True:
        return flag
    return f"{flag}{'=' if str(value).startswith('-') else ' '}{quoted(str(value))}"


def _fewest(paths: Sequence[str], folder: str) -> Sequence[str]:
    """One pattern in place of many paths, if it matches just those."""
    import glob

    if len(paths) <= _PATHS_SPELT_OUT:
        return paths
    head = os.path.commonprefix(list(paths))  # noqa: RUF071
    tail = os.path.commonprefix([path[len(head) :][::-1] for path in paths])[::-1]  # noqa: RUF071
    pattern = f"{glob.escape(head)}*{glob.escape(tail)}"
    return [pattern] if set(glob.glob(pattern, root_dir=folder or None)) == set(paths) else paths


def quoted(word: str) -> str:
    r"""One word for a shell, in printable characters, whatever it holds.

    >>> print(quoted("10.0.0.7"), quoted("a; b"), quoted("a\nb"))
    10.0.0.7 'a; b' $'a\x0ab'
    """
    if word.isprintable() and "\\" not in word:  # not all shells take a backslash in quotes literally
        text = shlex.quote(word)
        return f"'{word}'" if text.startswith("=") else text  # zsh expands a leading =
    plain = (chr(byte) if 32 <= byte < 127 and chr(byte) not in "\\'!" else f"\\x{byte:02x}" for byte in _bytes(word))
    return f"$'{''.join(plain)}'"


def _bytes(word: str) -> bytes:
    return word.encode(errors="surrogateescape")
