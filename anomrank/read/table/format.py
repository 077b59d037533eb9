"""What there is to say about a log format. The formats themselves are in `formats.py`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

# How text is cut into cells: by a separator, as JSON objects, as key=value pairs, or by a regular expression.
Syntax: TypeAlias = Literal["delimited", "json", "pairs", "pattern"]


@dataclass(frozen=True)
class Format:
    """A log format. Each column is given as its possible names, separated by `|`."""

    name: str
    src: str = ""
    dst: str = ""
    time: str = ""
    packets: str = ""
    bytes: str = ""
    bytes_back: str = ""
    port: str = ""  # of the destination
    protocol: str = ""
    src_else: str = ""  # where an IPv6 address stands, if not in `src`
    dst_else: str = ""

    # How the format is known.
    marks: tuple[str, ...] = ()  # columns that identify it; by default src, dst and time
    syntax: Syntax | None = None  # the only one in which it comes
    pattern: str = ""  # a regular expression for a record, whose named groups are the columns
    marker: str = ""  # a regular expression that every record matches; other lines are other events, not bad rows
    clue: str = ""  # a short regular expression that any sample matches, which spares others the compiling of `pattern`
    heading: str = ""  # a regular expression for the first line, if that is a heading and so matches `footer`
    needs_heading: bool = False
    in_strings: bool = False  # records are strings in a JSON document, and not lines

    # Which rows are no edge.
    unset: tuple[str, ...] = ()  # cells with no value: no edge as an address, zero as a weight
    unset_time: tuple[str, ...] = ()
    kind: str = ""  # the column that tells edges from other events
    only_kind: str = ""
    never_kind: str = ""
    if_no_edges: str = ""  # what to advise if no row is an edge
    footer: str = ""  # a regular expression for lines that are not records, with any cells joined by commas

    # How cells are written.
    day_first: bool | None = None
    twelve_hour: bool = False  # times may have a 12-hour clock with no AM or PM
    dateless: bool = False  # times may have no date
    sparse: bool = False  # the first records may lack keys that later ones have
    fixed_width: bool = True  # a row with another number of cells is damaged
    quotes: bool = True
    repeats: bool = False  # a cell may hold several values joined by commas, of which the first counts
    one_packet: bool = False  # each row is one packet
    scaled: bool = False  # large counts are written like `1.2 M`
    spaced_values: bool = False  # a value after `key=` may have spaces, and runs up to the next key
