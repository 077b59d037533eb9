"""The log formats that are recognised. A new format is one more entry in `FORMATS`; the first that fits is taken."""

from __future__ import annotations

from collections.abc import Sequence

from anomrank.base.text import TRY
from anomrank.read.table.format import Format, Syntax
from anomrank.read.table.line_formats import LINE_FORMATS, NFDUMP_NO_TIME
from anomrank.read.table.names import key, views

SYSLOG_TIME = "syslog_time"  # the columns that a syslog prefix adds to a line's own
SYSLOG_HOST = "syslog_host"
ZEEK_CONNECTIONS = "conn_state"  # a column that tells conn.log from Zeek's other logs
AWS_VERSION_2 = (
    "version account-id interface-id srcaddr dstaddr srcport dstport protocol packets bytes start end action log-status"
)
AWS_VERSION_5 = (  # all of its fields, in the order of the alphabet
    "account-id action az-id bytes dstaddr dstport end flow-direction instance-id interface-id log-status packets"
    " pkt-dst-aws-service pkt-dstaddr pkt-src-aws-service pkt-srcaddr protocol region srcaddr srcport start"
    " sublocation-id sublocation-type subnet-id tcp-flags traffic-path type version vpc-id"
)

_NFDUMP_FOOTER = r"(?i)summary.*|.*avg_bps.*|\d+(,\d+){5}(,[^,]*)?|no matching flows"
_ALL_EVENTS = (
    "Only flow events count, but a pattern can read events of every kind."
    rf"""{TRY}--pattern '"timestamp": ?"(?P<time>[^"]+).*?"src_ip": ?"(?P<src>[^"]+).*?"dest_ip": ?"(?P<dst>[^"]+)'"""
)

# fmt: off
ZEEK = Format(
    "Zeek", "id.orig_h", "id.resp_h", "ts", "orig_pkts", "orig_ip_bytes", "resp_ip_bytes", "id.resp_p", "proto",
    unset=("-", "(empty)"), quotes=False, kind="_path", only_kind="conn",
)
TSHARK = Format(
    "tshark fields", "ip.src|ipv6.src|_ws.col.Source|eth.src", "ip.dst|ipv6.dst|_ws.col.Destination|eth.dst",
    "frame.time_epoch|frame.time_utc|frame.time|frame.time_relative", "", "frame.len|ip.len", "",
    "tcp.dstport", "ip.proto|_ws.col.Protocol", "ipv6.src", "ipv6.dst",
    unset=("",), repeats=True, one_packet=True,
)
_FLOWS = (
    ZEEK,
    Format("Zeek (an old files.log)", "tx_hosts", "rx_hosts", "ts", unset=ZEEK.unset, quotes=False),
    Format(
        "AWS VPC flow log", "srcaddr", "dstaddr", "start", "packets", "bytes", "", "dstport", "protocol", unset=("-",),
    ),
    TSHARK,
    Format(
        "tshark JSON", "ip.ip.src", "ip.ip.dst", "frame.frame.time_epoch", "", "frame.frame.len", "",
        "tcp.tcp.dstport", "ip.ip.proto", "ipv6.ipv6.src", "ipv6.ipv6.dst", syntax="json", unset=("",), one_packet=True,
    ),
    Format(
        "tshark JSON for Elasticsearch", "ip.ip_ip_src", "ip.ip_ip_dst", "timestamp", "", "frame.frame_frame_len", "",
        "tcp.tcp_tcp_dstport", "ip.ip_ip_proto", "ipv6.ipv6_ipv6_src", "ipv6.ipv6_ipv6_dst", marks=("ip.ip_ip_src",),
        syntax="json", unset=("",), one_packet=True,
    ),
    Format(
        "CICFlowMeter (2017)", "Source IP", "Destination IP", "Timestamp", "Total Fwd Packets",
        "Total Length of Fwd Packets", "Total Length of Bwd Packets", "Destination Port", "Protocol",
        marks=("Source IP", "Destination IP", "Flow Duration"), day_first=True, twelve_hour=True,
    ),
    Format(
        "CICFlowMeter", "Src IP", "Dst IP", "Timestamp", "Total Fwd Packet|Total Fwd Packets|Tot Fwd Pkts",
        "Total Length of Fwd Packet|Total Length of Fwd Packets|TotLen Fwd Pkts",
        "Total Length of Bwd Packet|Total Length of Bwd Packets|TotLen Bwd Pkts", "Dst Port", "Protocol",
        marks=("Src IP", "Dst IP", "Flow Duration"), day_first=True, twelve_hour=True,
    ),
    Format(
        "nfdump", "sa", "da", "ts", "ipkt", "ibyt", "obyt", "dp", "pr",
        footer=_NFDUMP_FOOTER, unset_time=NFDUMP_NO_TIME,
    ),
    Format(
        "nfdump (1.7.5 and later)", "srcAddr", "dstAddr", "firstSeen", "packets|inPackets", "bytes|inBytes", "outBytes",
        "dstPort", "proto", footer=_NFDUMP_FOOTER, unset_time=NFDUMP_NO_TIME,
    ),
    Format(
        "nfdump JSON", "src4_addr|src6_addr", "dst4_addr|dst6_addr", "first|t_first", "in_packets", "in_bytes",
        "out_bytes", "dst_port", "proto", "src6_addr", "dst6_addr", syntax="json", sparse=True, unset=("",),
        unset_time=NFDUMP_NO_TIME,
    ),
    Format(
        "nfdump columns", "Src IP Addr", "Dst IP Addr", "Date first seen|Date flow start", "Packets", "Bytes", "",
        "Dst Pt", "Proto", footer=_NFDUMP_FOOTER, unset_time=NFDUMP_NO_TIME, fixed_width=False, scaled=True,
    ),
    Format(
        "Argus", "SrcAddr", "DstAddr", "StartTime", "TotPkts", "TotBytes", "", "Dport", "Proto",
        kind="Proto", never_kind="man", fixed_width=False, dateless=True,
    ),
    Format(
        "Suricata EVE", "src_ip", "dest_ip", "flow.start", "flow.pkts_toserver", "flow.bytes_toserver",
        "flow.bytes_toclient", "dest_port", "proto",
        marks=("event_type", "timestamp", "flow_id|stats.uptime|flow.start"), kind="event_type", only_kind="flow",
        sparse=True, if_no_edges=_ALL_EVENTS,
    ),
    Format(
        "AWS Network Firewall", "event.src_ip", "event.dest_ip", "event.timestamp", "event.netflow.pkts",
        "event.netflow.bytes", "", "event.dest_port", "event.proto", marks=("firewall_name", "event.src_ip"),
    ),
    Format(
        "GCP VPC flow log", "connection.src_ip", "connection.dest_ip", "start_time", "packets_sent", "bytes_sent", "",
        "connection.dest_port", "connection.protocol",
    ),
)
_W3C = (
    Format(
        "Windows firewall", "src-ip", "dst-ip", "date", "", "size", "", "dst-port", "protocol",
        marks=("src-ip", "dst-ip", "date", "tcpsyn", "icmpcode"), unset=("-",), quotes=False, one_packet=True,
        footer=r"\x00+",
    ),
    Format(  # a proxy's `s-ip` is the proxy itself
        "W3C proxy log", "c-ip", "cs-host|r-host", "date", "", "cs-bytes", "sc-bytes", "cs-uri-port|r-port",
        marks=("c-ip", "cs-host|r-host", "date", "s-action|sc-filter-result|r-host"), unset=("-",),
    ),
    Format(
        "W3C web log", "c-ip", "s-ip|cs-uri-stem|cs-uri", "date|time", "", "sc-bytes", "", "s-port",
        unset=("-",), quotes=False,
    ),
    Format(
        "Exchange message tracking", "sender-address", "recipient-address", "date-time", "", "total-bytes",
        marks=("sender-address", "recipient-address", "date-time", "event-id"), unset=("",),
    ),
)
_PAIRS = (
    Format(
        "CEF", "src", "dst", f"rt|start|end|{SYSLOG_TIME}", "", "in", "out", "dpt",
        "proto", "c6a2", "c6a3", syntax="pairs", marker=r"CEF: ?\d\|", unset=("",),
        quotes=False, spaced_values=True,
        if_no_edges="Name other keys with --src and --dst (src=, dst=), such as shost and dhost, or suser and duser.",
    ),
    Format(
        "iptables", "SRC", "DST", SYSLOG_TIME, "", "LEN", "", "DPT", "PROTO",
        syntax="pairs", marker=r" SRC=\S+ DST=\S+ LEN=", unset=("",), quotes=False,
        one_packet=True,
    ),
    Format(
        "FortiGate", "srcip", "dstip", f"eventtime|date|{SYSLOG_TIME}", "sentpkt", "sentbyte", "rcvdbyte", "dstport",
        "proto", syntax="pairs", marks=("logid", "type", "subtype"), unset=("", "N/A"),
    ),
)
_OTHERS = (
    Format(  # the creation of a contract has no destination
        "Ethereum transactions", "from_address", "to_address", "block_timestamp", unset=("",), fixed_width=False,
    ),
)
# fmt: on
FORMATS = (*_FLOWS, *_W3C, *_PAIRS, *_OTHERS, *LINE_FORMATS)
GENERIC = Format("", fixed_width=False)

_NAMED = {entry.name: entry for entry in FORMATS}


def recognise(names: Sequence[str], syntax: Syntax | None = None) -> Format | None:
    """The format that has these columns, under whatever prefix. Those with a marker are known by that instead."""
    possible = [entry for entry in FORMATS if entry.syntax in (None, syntax) and not entry.marker]
    for view in views(names):
        for entry in possible:
            marks = entry.marks or (entry.src, entry.dst, entry.time)
            if all(any(key(name) in view for name in mark.split("|")) for mark in marks):
                return entry
    return None


def format_named(name: str) -> Format:
    return _NAMED.get(name, GENERIC)
