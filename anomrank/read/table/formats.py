"""The log formats and column names that are recognised. A new format is one more entry in `FORMATS`."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass


def key(name: str) -> str:
    """A column name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


@dataclass(frozen=True)
class Format:
    """A log format. Each column is given as its possible names, separated by `|`."""

    name: str
    src: str = ""
    dst: str = ""
    time: str = ""
    packets: str = ""
    bytes: str = ""
    marks: tuple[str, ...] = ()  # columns that identify the format; by default src, dst and time
    unset: tuple[str, ...] = ()  # cells with no value: no edge as an address, zero as a weight
    unset_time: tuple[str, ...] = ()
    kind: str = ""  # the column that tells edges from other events
    only_kind: str = ""
    never_kind: str = ""
    footer: str = ""  # a regular expression for lines that are not records, with their cells joined by commas
    day_first: bool | None = None
    fixed_width: bool = True  # a row with another number of cells is damaged
    quotes: bool = True
    repeats: bool = False  # a cell may hold several values joined by commas, of which the first counts


_NFDUMP_FOOTER = r"(?i)summary.*|.*avg_bps.*|\d+(,\d+){5}(,[^,]*)?|no matching flows"
_NFDUMP_NO_TIME = ("0", "0.000", "0000-00-00 00:00:00", "0000-00-00 00:00:00.000")

ZEEK = Format(
    "Zeek", "id.orig_h", "id.resp_h", "ts", "orig_pkts", "orig_ip_bytes", unset=("-", "(empty)"), quotes=False
)  # fmt: skip
AWS = Format("AWS VPC flow log", "srcaddr", "dstaddr", "start", "packets", "bytes", unset=("-",))
TSHARK = Format(
    "tshark fields", "ip.src|ipv6.src|_ws.col.Source|eth.src", "ip.dst|ipv6.dst|_ws.col.Destination|eth.dst",
    "frame.time_epoch|frame.time_utc|frame.time|frame.time_relative", "", "frame.len|ip.len", unset=("",), repeats=True,
)  # fmt: skip
CIC_2017 = Format(
    "CICFlowMeter (2017)", "Source IP", "Destination IP", "Timestamp", "Total Fwd Packets",
    "Total Length of Fwd Packets", marks=("Source IP", "Destination IP", "Flow Duration"), day_first=True,
)  # fmt: skip
FORMATS = (
    ZEEK,
    AWS,
    TSHARK,
    CIC_2017,
    Format(
        "CICFlowMeter", "Src IP", "Dst IP", "Timestamp", "Total Fwd Packet|Total Fwd Packets|Tot Fwd Pkts",
        "Total Length of Fwd Packet|Total Length of Fwd Packets|TotLen Fwd Pkts",
        marks=("Src IP", "Dst IP", "Flow Duration"), day_first=True,
    ),
    Format("nfdump", "sa", "da", "ts", "ipkt", "ibyt", footer=_NFDUMP_FOOTER, unset_time=_NFDUMP_NO_TIME),
    Format(
        "nfdump (1.7.5 and later)", "srcAddr", "dstAddr", "firstSeen", "packets|inPackets", "bytes|inBytes",
        footer=_NFDUMP_FOOTER, unset_time=_NFDUMP_NO_TIME,
    ),
    Format(
        "Argus", "SrcAddr", "DstAddr", "StartTime", "TotPkts", "TotBytes", kind="Proto", never_kind="man",
        fixed_width=False,
    ),
    Format(
        "Suricata EVE", "src_ip", "dest_ip", "flow.start", "flow.pkts_toserver", "flow.bytes_toserver",
        marks=("event_type", "timestamp", "flow_id|stats.uptime|flow.start"), kind="event_type", only_kind="flow",
    ),
)  # fmt: skip
_GENERIC = Format("", fixed_width=False)

AWS_VERSION_2 = (
    "version account-id interface-id srcaddr dstaddr srcport dstport protocol packets bytes start end action log-status"
)

# Usual names, the likeliest first. An end of an edge may carry a suffix: source_ip, FromNodeId, "Sender address".
_ENDS = (
    ("src", "dst dest"), ("source", "target destination dest sink"), ("from", "to"), ("sender", "receiver recipient"),
    ("orig", "resp"), ("origin", "destination dest"), ("client", "server"), ("caller", "callee"), ("payer", "payee"),
)  # fmt: skip
_SUFFIXES = "ip ipaddress ipaddr address addr ipv4address host hostname id node nodeid name user account email computer"
_TERSE = "u:v i:j node1:node2 id1:id2 saddr:daddr sip:dip sa:da ipv4srcaddr:ipv4dstaddr user:item userid:itemid u:i"
_ENDINGS = ["", *_SUFFIXES.split()]
_MATCHING = [(src + end, dst + end) for end in _ENDINGS for src, words in _ENDS for dst in words.split()]
_SOURCES = list(dict.fromkeys(src for src, _ in _MATCHING))
_DESTINATIONS = list(dict.fromkeys(dst for _, dst in _MATCHING))
_TIMES = (
    "timestamp datetime time ts t date epoch unixtime unixts unixtimestamp starttime stime start eventtime timeutc"
    " timestamputc timestampms timems createdat created sentat sent when firstseen"
)
_TICKS = {"tick", "step", "timestep", "window", "snapshot", "round", "minute", "hour", "day", "week", "month", "year"}
_NOT_A_NODE = re.compile("time|date|port|byte|pkt|packet|mask|zone")
MEASURES = {"weight", "w", "count", "bytes", "packets", "amount", "value", "rating", "label", "port", "size", "id"}


def find(names: Sequence[str], wanted: str | Sequence[str]) -> int | None:
    """The position of the first wanted name that is there, whatever its case and punctuation."""
    keys = {key(name): position for position, name in reversed(list(enumerate(names)))}
    choices = map(key, wanted.split("|")) if isinstance(wanted, str) else wanted
    return next((keys[choice] for choice in choices if choice and choice in keys), None)


def recognise(names: Sequence[str]) -> Format | None:
    keys = set(map(key, names))
    for entry in FORMATS:
        marks = entry.marks or (entry.src, entry.dst, entry.time)
        if all(keys.intersection(map(key, mark.split("|"))) for mark in marks):
            return entry
    return None


def format_named(name: str) -> Format:
    return next((entry for entry in FORMATS if entry.name == name), _GENERIC)


def _without_units(names: Sequence[str]) -> list[str]:
    return [re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", name) for name in names]


def usual_ends(names: Sequence[str]) -> tuple[int | None, int | None]:
    """The positions of the source and the destination, if they have usual names.

    Names that belong together win, so that beside `src_ip` and `dest_ip` a lone `source` is not taken.
    """
    bare = _without_units(names)
    keys = [key(name) for name in bare]
    for one, other in _MATCHING:
        if one in keys and other in keys:
            return keys.index(one), keys.index(other)
    src, dst = find(bare, _SOURCES), find(bare, _DESTINATIONS)
    if src is None and dst is None:
        for one, other in (pair.split(":") for pair in _TERSE.split()):
            if one in keys and other in keys:
                return keys.index(one), keys.index(other)
        twins = {
            (position, keys.index(twin))
            for position, name in enumerate(keys)
            for word, opposites in _ENDS
            if (name.startswith(word) or name.endswith(word)) and not _NOT_A_NODE.search(name)
            for opposite in opposites.split()
            if (twin := name.replace(word, opposite)) in keys
        }
        if len(twins) == 1:  # such as source_page and target_page
            return twins.pop()
    return src, dst


def usual_times(names: Sequence[str]) -> list[int]:
    """The positions of the columns that are named like a time, the likeliest first."""
    keys = [key(name) for name in _without_units(names)]
    ticks = [position for position, name in enumerate(keys) if name in _TICKS]
    named = [keys.index(name) for name in _TIMES.split() if name in keys]
    return named or (ticks if len(ticks) == 1 else [])  # of year, month and day, none is the time alone
