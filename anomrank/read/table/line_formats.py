"""The formats that are read by a regular expression, which both RE2 and Python's `re` must understand.

A pattern with no `time` group takes the time from the line's syslog prefix. A group may match nothing, or a dash,
in a record that is no edge.
"""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime, timedelta

from anomrank.read.table.format import Format

# Up to 1.7.4 nfdump writes an unset time as the start of 1970 in the local zone, and later as zeros.
_LOCAL_1970 = [datetime(1970, 1, 1) + timedelta(minutes=30 * half_hours) for half_hours in range(-24, 29)]
NFDUMP_NO_TIME = (
    *("0", "0.000", "0000-00-00 00:00:00", "0000-00-00 00:00:00.000", "0000-00-00T00:00:00.000"),
    *(form for moment in _LOCAL_1970 for form in (f"{moment}", f"{moment}.000", f"{moment.isoformat()}.000")),
)

_ADDRESS = r"[0-9A-Fa-f:.]+"
_ISO_TIME = r"\d{4}-\d\d-\d\dT[\d:.]+Z?"
_WEB_TIME = r"\[(?P<time>\d\d?/[A-Za-z]{3}/\d{4}[: ][^\]]+)\]"
_URL_HOST = r"(?:[a-z]+://(?:[^/@ ]*@)?)?(?P<host>\[[0-9A-Fa-f:]+\]|[^/:?# \[]*)(?::\d+)?(?:[/?#]\S*)?"
_SYSLOG_TAG = r"(?:[^\[]*?(?:\[\d+\])?: +|\S+ std(?:out|err) [FP] |\S+ +\| +|\d{4}-\S+Z )??"  # or a container's
_COUNT = r"\d+(?:\.\d [MGT])?"

_VIRTUAL_HOST = r"(?:[\w.-]*[A-Za-z_][\w.-]*(?::\d+)? |[\d.]+:\d+ )??"
_WEB_PROXIES = r"(?:, ?[^ ,]+)*(?: \(\S*\))?"  # that the client came through
_WEB_CLIENT = rf"(?P<client>[\w.-]+|[0-9A-Fa-f:]*:[0-9A-Fa-f:.]*(?:%\w+)?|unix:|[\d.]+:\d+){_WEB_PROXIES}"
_WEB_USER = r"\S+ (?P<user>\S+|[^-\[\d][^\[]*)"
_WEB_REQUEST = r'"(?:(?P<method>[A-Za-z_-]+) +(?P<path>[^ ?"]+))?.*?"'
_WEB_STATUS = r"(?P<status>\d{3}|-) (?P<bytes>\d+|-)"

_NFDUMP_ADDRESS = r"(?:::ffff:)?\d+\.\d+\.\d+\.\d+|[0-9a-f:]+(?:\.\.[0-9a-f:]+)?"
_HOST = r"\d+\.\d+\.\d+\.\d+|[0-9a-f]{4}:[0-9a-f]*[:.][0-9a-f:.]*|::[0-9a-f:.]*"
_NFDUMP_TIME = r"(?P<time>\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d+)"
_NFDUMP_START = (
    rf"^ *{_NFDUMP_TIME} +(?:\S+ +){{0,4}}?(?:(?P<protocol>\S+) +)?"
    rf"(?P<src>{_NFDUMP_ADDRESS})(?:\(..\))?[:.]\d+ +ARROW +"
    rf"(?P<dst>{_NFDUMP_ADDRESS})(?:\(..\))?[:.](?P<dst_port>\d+)(?:\.\d+)?"
)
_NFDUMP_FOOTER = (
    r"(?i)(date (first|flow)|event time|summary|time window|total (flows|records)|sys:|top \d|aggregated|no match).*"
)
_TCPDUMP_ADDRESS = r"\d+\.\d+\.\d+\.\d+|[0-9a-f]*:[0-9a-f:]*[0-9a-f:]"
_CSV_CELL = r'(?:"[^"]*"|[^,]*)'
_ASA_HOST = r"[^ /(]+"  # an address, or the name that the firewall has for it
_ASA_TAG = r"%(?:ASA|FTD|PIX)-(?:\w+-)?\d-\d+: "
_ASA_VERDICT = r"Deny (?:inbound )?(?:\w+|protocol \d+) src|access-list \S+ \S+ \w+(?: for user '[^']*')?"
_ASA_FORWARDS = (
    rf"(?:Built inbound \w+ connection \d+ for|{_ASA_VERDICT}) [^ :/]+[:/](?P<src>{_ASA_HOST})"
    rf".*? (?:to|dst|->) [^ :/]+[:/](?P<dst>{_ASA_HOST})"
)
_ASA_BACKWARDS = (  # a connection is built "for" its outer end, whichever end opened it
    rf"Built outbound \w+ connection \d+ for [^ :]+:(?P<answerer>{_ASA_HOST}).*? to [^ :]+:(?P<opener>{_ASA_HOST})"
)
_VPC_RECORD = (
    r"\d \w+ (?P<interface_id>eni-[0-9a-f]+) (?P<src>\S+) (?P<dst>\S+) (?P<src_port>\S+) (?P<dst_port>\S+)"
    r" (?P<protocol>\S+) (?P<packets>\S+) (?P<bytes>\S+) (?P<time>\d{10}) \d{10} (?P<action>\S+) (?:OK|NODATA|SKIPDATA)"
)


def _entry(name: str, clue: str, pattern: str, src: str = "src", dst: str = "dst", time: str = "time") -> Format:
    return Format(
        name, src, dst, time, "packets", "bytes", "bytes_back", "dst_port", "protocol",
        syntax="pattern", pattern=pattern, clue=clue, unset=("", "-"),
    )  # fmt: skip


def _nfdump(name: str, arrow: str, counts: str, heading: str = "") -> Format:
    entry = _entry(name, "->", _NFDUMP_START.replace("ARROW", arrow) + counts)
    return replace(entry, footer=_NFDUMP_FOOTER, heading=heading, unset_time=NFDUMP_NO_TIME, scaled=True)


def _nfdump_without_ports(name: str, counts: str, heading: str) -> Format:
    """Only the heading tells these from any other table of a time and two addresses."""
    pattern = (
        rf"^ *{_NFDUMP_TIME}(?:[ ,;|]+[^ ,;|]+){{0,3}}?[ ,;|]+(?P<src>{_HOST})(?:[ ,;|]+\d+)?[ ,;|]+(?P<dst>{_HOST})"
    )
    return replace(_nfdump(name, "", "", heading), pattern=pattern + counts, clue="Src IP", needs_heading=True)


_FLAGS_AND_TOS = r"(?: +(?:[.A-Z]{6,8}|0x[0-9a-f]+) +\d+)?"

LINE_FORMATS = (
    _entry(
        "Squid access log",
        r"[A-Z]/\d",
        r"(?:^| )(?P<time>\d{9,10}\.\d+) +-?\d+ (?P<client>\S+) (?P<result>[A-Z_]+)/(?P<status>\d+) (?P<bytes>\d+)"
        rf" (?P<method>\S+) (?:error:\S*|{_URL_HOST})(?: |$)",
        "client",
        "host",
    ),
    _entry(
        "Squid access log (common format)",
        '] "',
        rf"^{_SYSLOG_TAG}(?P<client>\S+) \S+ (?P<user>\S+) {_WEB_TIME}"
        rf' "(?P<method>\S+) (?:error:\S*|{_URL_HOST}) [^"]*"'
        rf" {_WEB_STATUS} .*\b(?:TCP|UDP|TAG|NONE)[A-Z_]*:[A-Z_]+",
        "client",
        "host",
    ),
    _entry(
        "web access log",
        "] ",
        rf"^{_SYSLOG_TAG}{_VIRTUAL_HOST}{_WEB_CLIENT} {_WEB_USER} {_WEB_TIME} (?:\S+ )??{_WEB_REQUEST} {_WEB_STATUS}",
        "client",
        "path",
    ),
    _entry(
        "AWS load balancer",
        r"T[\d:.]+Z? \S+ \S+:\d",
        rf"^(?:[a-z0-9]+ )?(?P<time>{_ISO_TIME}) (?P<elb>\S+) (?P<client>\S+):\d+"
        r" (?:(?P<target>\S+):(?P<dst_port>\d+)|-)"
        r" (?:-?[\d.]+ ){3}(?P<status>\d+|-) (?:\d+|-) (?P<bytes>\d+) (?P<bytes_back>\d+)",
        "client",
        "target",
    ),
    _entry(
        "AWS network load balancer",
        "tls ",
        rf"^tls [\d.]+ (?P<time>{_ISO_TIME}) (?P<elb>\S+) \S+ (?P<client>\S+):\d+ (?P<target>\S+):(?P<dst_port>\d+)"
        r" \S+ \S+ (?P<bytes>\d+) (?P<bytes_back>\d+)",
        "client",
        "target",
    ),
    replace(
        _entry(
            "HAProxy log",
            "",
            rf"(?P<client>{_ADDRESS}):\d+ {_WEB_TIME} (?P<frontend>\S+) (?:\S+/<NOSRV>|(?P<server>\S+/\S+))"
            r" [-+\d/]+ (?:(?P<status>-1|\d+) )?\+?(?P<bytes>\d+) ",
            "client",
            "server",
        ),
        marker=r":\d+ \[\d\d/\w+/[\d:.]+\] \S+ \S+/\S+ [-+\d]+/",
    ),
    replace(
        _entry("Cisco ASA", "", rf"{_ASA_TAG}(?:{_ASA_BACKWARDS}|{_ASA_FORWARDS})", time="syslog_time"),
        marker=rf"{_ASA_TAG}(?:Built \w+ \w+ connection \d+ for|{_ASA_VERDICT}) [^ :/]+[:/]",
        src_else="opener",
        dst_else="answerer",
    ),
    replace(
        _entry(
            "PAN-OS traffic log",
            "",
            rf",(?P<time>[^,]+),[^,]*,TRAFFIC,(?P<subtype>[^,]*),[^,]*,[^,]*,(?P<src>{_ADDRESS}),(?P<dst>{_ADDRESS}),"
            rf"(?:(?:{_CSV_CELL},){{16}}(?P<dst_port>\d*),(?:[^,]*,){{3}}(?P<protocol>[^,]*),(?P<action>[^,]*),"
            r"\d*,(?P<bytes>\d*),(?P<bytes_back>\d*),(?P<packets>\d*))?",
        ),
        marker=",TRAFFIC,",
    ),
    _entry(
        "MovieLens ratings", "::", r"^(?P<user>\d+)::(?P<item>\d+)::(?P<rating>[\d.]+)::(?P<time>\d+)$", "user", "item"
    ),
    replace(
        _entry(
            "pfSense filter log",
            "filterlog",
            r",(?P<interface>[^,]*),[^,]*,(?P<action>[^,]*),(?P<direction>in|out|in/out|unkn[^,]*),"
            r"(?:4(?:,[^,]*){7}|6(?:,[^,]*){3}),(?P<protocol>[^,]*),(?:\d+,)?(?P<bytes>\d+),"
            rf"(?P<src>{_ADDRESS}),(?P<dst>{_ADDRESS})(?:,\d+,(?P<dst_port>\d+),\d|,|$)",
            time="syslog_time",
        ),
        marker="filterlog",
        one_packet=True,
    ),
    _nfdump(
        "nfdump text", "->", rf"{_FLAGS_AND_TOS} +(?P<packets>{_COUNT}) +(?P<bytes>{_COUNT}) +\d", "Packets +Bytes"
    ),
    _nfdump(
        "nfdump text (both directions)",
        "<->",
        rf"{_FLAGS_AND_TOS} +{_COUNT} +(?P<packets>{_COUNT}) +(?P<bytes_back>{_COUNT}) +(?P<bytes>{_COUNT}) +\d",
        "Out Pkt +In Pkt +Out Byte +In Byte",
    ),
    _nfdump(
        "nfdump text (firewall events)",
        "->",
        rf" +\S+ +-> +\S+ +(?P<bytes>{_COUNT}) +(?P<bytes_back>{_COUNT})",
        "In Byte +Out Byte",
    ),
    _nfdump("nfdump text (own format)", "<?->", r"(?: |$)"),
    _nfdump_without_ports(
        "nfdump text (summed by address)",
        rf" +(?P<packets>{_COUNT}) +(?P<bytes>{_COUNT}) +\d",
        "Src IP Addr +Dst IP Addr +Packets +Bytes",
    ),
    _nfdump_without_ports("nfdump text (own format, no ports)", r"(?:[ ,;|]|$)", "Src IP Addr.* Dst IP Addr"),
    replace(
        _entry(
            "tshark text",
            "→|->",
            r"^\s*(?:\d+\s+)?(?P<time>(?:\d{4}-\d\d-\d\d )?\d\d:[\d:]+\.\d{6,}Z?|-?\d+[.,]\d{6,})"
            r"\s+(?P<src>\S*)\s+(?:→|->)\s+(?P<dst>\S*)\s+(?P<protocol>\S+)\s+(?P<bytes>\d+)(?:\s|$)",
        ),
        footer=r"(?i)(running as user|capturing on|tshark:| ?\*\* \(tshark|\d+ packets? (captured|dropped)).*",
        dateless=True,
        one_packet=True,
    ),
    replace(
        _entry(
            "tcpdump text",
            " > ",
            r"^(?P<time>(?:\d{4}-\d\d-\d\d )?\d\d:[\d:.]+|\d{9,10}\.\d+) (?:\S+ +){0,2}?IP6? "
            rf"(?P<src>{_TCPDUMP_ADDRESS})(?:\.[\w-]+)? > (?P<dst>{_TCPDUMP_ADDRESS})(?:\.(?P<dst_port>[\w-]+))?:"
            r"(?:.*length (?P<bytes>\d+))?",
        ),
        marker=r" IP6? \S+ > \S+:",
        dateless=True,
        one_packet=True,
    ),
    replace(
        _entry("AWS VPC flow log (CloudWatch)", "eni-", rf'(?:\d[Z ,\t|]+"?|^[^,]*,[^,]*,"?){_VPC_RECORD}'),
        footer=r"(?i)\W*(timestamp|permission check successful)\b.*",
    ),
    replace(
        _entry("AWS VPC flow log (CloudWatch JSON)", "eni-", rf"^{_VPC_RECORD}"),
        marker=r"^\d \w+ eni-",
        in_strings=True,
    ),
    replace(
        _entry(
            "Azure flow log",
            ",",
            rf"^(?P<time>\d{{10,13}}),(?P<src>{_ADDRESS}),(?P<dst>{_ADDRESS}),(?P<src_port>\d*),(?P<dst_port>\d*),"
            r"(?P<protocol>\w+),(?P<direction>[IO]),[A-Z](?:,[A-Z_]+,(?P<packets>\d*),(?P<bytes>\d*),\d*,"
            r"(?P<bytes_back>\d*))?$",
        ),
        marker=r"^\d{10,13},[0-9A-Fa-f]*[.:]",
        in_strings=True,
    ),
)
