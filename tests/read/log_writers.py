"""The same few flows as each tool would log them."""

import json
from typing import NamedTuple

START = 1_711_353_600  # 2024-03-25 08:00:00 UTC


class Flow(NamedTuple):
    src: str
    dst: str
    second: int
    size: int

    @property
    def fields(self):
        clock = f"08:00:{self.second:02}"
        return {
            "src": self.src,
            "dst": self.dst,
            "size": self.size,
            "epoch": START + self.second,
            "clock": clock,
            "iso": f"2024-03-25T{clock}Z",
            "day": f"2024-03-25 {clock}",
            "east": f"10:00:{self.second:02}",  # at +02:00
        }


FLOWS = [Flow(f"10.1.0.{2 + n % 3}", f"192.0.2.{1 + n * 7 % 5}", n, 40 + n) for n in range(24)]


class Log(NamedTuple):
    format: str
    line: str  # with $name for each field
    head: str = ""
    tail: str = ""

    def record(self, flow):
        line = self.line
        for name, value in flow.fields.items():
            line = line.replace(f"${name}", str(value))
        return line

    @property
    def text(self):
        return self.head + "".join(self.record(flow) + "\n" for flow in FLOWS) + self.tail


_PACKET = "IN=eth0 OUT= SRC=$src DST=$dst LEN=$size TTL=60 PROTO=UDP SPT=5353 DPT=53 LEN=9"
_REQUEST = '[25/Mar/2024:$east +0200] "GET $dst?a=1&b=2 HTTP/1.1" 200 $size "-" "x \\" SRC=a DST=b LEN=1"'
_BALANCED = '$src:2817 $dst:80 0.001 0.010 0.000 200 200 $size 29 "GET http://a.example:80/ HTTP/1.1" "curl/8" - -'
_VPC = "2 111122223333 eni-0a1b $src $dst 5000 443 6 3 $size $epoch 1711353699 ACCEPT OK"
_NFDUMP = "$day.000     00:00:00.000 TCP           $src:5000 ->        $dst:443  "
_NFDUMP_HEAD = "Date first seen             Duration     Proto      Src IP Addr:Port          Dst IP Addr:Port   "
_NFDUMP_TAIL = "Summary: total flows: 24, total bytes: 1.2 M\nTime window: <unknown>\nSys: 0.0010s User: 0.0020s\n"

LINE_LOGS = {
    "ufw": Log("iptables", f"$iso gw kernel: [UFW BLOCK] {_PACKET}", "2024-03-25T07:00:00Z gw cron[1]: ran a job\n"),
    "ICMP error": Log("iptables", f"<4>1 $iso gw kernel - - - {_PACKET} [SRC=9.9.9.9 DST=8.8.8.8 LEN=40 ]"),
    "dmesg": Log("iptables", f"[Mon Mar 25 $clock 2024] DROP {_PACKET}"),
    "FortiGate with a zone": Log(
        "FortiGate",
        '<189>date=2024-03-25 time=$east devname="a b" tz="+0200" logid="13" type="traffic" subtype="forward"'
        ' msg="not srcip=1.1.1.1" srcip=$src dstip=$dst sentbyte=$size',
    ),
    "FortiGate with commas": Log(
        "FortiGate",
        "date=2024-03-25,time=$clock,logid=13,type=traffic,subtype=local,srcip=$src,dstip=$dst,sentbyte=$size",
    ),
    "CEF": Log("CEF", "CEF:0|V|P|1|100|a b|10|rt=Mar 25 2024 $clock src=$src msg=a src\\=b c dst=$dst in=$size"),
    "logfmt": Log("key=value lines", 'ts=$iso msg="conn ok" src=$src:40000 dst=$dst:443 bytes=$size'),
    "pfSense": Log(
        "pfSense filter log",
        "<134>1 $iso fw filterlog 411 - - 5,,,1000,igb1,match,block,in,4,0x0,,64,1,0,DF,17,udp,$size,$src,$dst,5,53,20",
    ),
    "Windows firewall": Log(
        "Windows firewall",
        "$day ALLOW TCP $src $dst 50000 445 $size - 0 0 0 - - - RECEIVE\r",
        "#Version: 1.5\r\n#Fields: date time action protocol src-ip dst-ip src-port dst-port size tcpflags tcpsyn"
        " tcpack tcpwin icmptype icmpcode info path\r\n\r\n",
    ),
    "CloudFront": Log(
        "W3C web log",
        "2024-03-25\t$clock\tLAX1\t$size\t$src\tGET\t$dst",
        "#Version: 1.0\n#Fields: date time x-edge-location sc-bytes c-ip cs-method cs-uri-stem\n",
    ),
    "combined": Log("web access log", f"$src - ann {_REQUEST}"),
    "virtual host": Log("web access log", f"a.example:443 $src - - {_REQUEST}"),
    "in a container": Log("web access log", f"2024-03-25T09:00:00.1Z stdout F $src - - {_REQUEST}"),
    "Squid": Log(
        "Squid access log", "$epoch.000     17 $src TCP_TUNNEL/200 $size CONNECT $dst:443 - HIER_DIRECT/1.1.1.1 -"
    ),
    "Squid with URLs": Log(
        "Squid access log", "$epoch.000 9 $src TCP_MISS/200 $size GET http://u@$dst/a?b=c - NONE/- -"
    ),
    "classic load balancer": Log("AWS load balancer", f"$iso my-lb {_BALANCED}"),
    "application load balancer": Log("AWS load balancer", f"h2 $iso app/shop/0a {_BALANCED}"),
    "CloudWatch CSV": Log("AWS VPC flow log (CloudWatch)", f"$epoch000,{_VPC}", "timestamp,message\n"),
    "VPC with more fields": Log("AWS VPC flow log", f"{_VPC} vpc-0a subnet-0a"),
    "nfdump long": Log(
        "nfdump text",
        _NFDUMP + "...AP...   0        1     $size     1",
        _NFDUMP_HEAD + "Flags Tos Packets Bytes Flows\n",
        _NFDUMP_TAIL,
    ),
    "nfdump by address": Log(
        "nfdump text (summed by address)",
        "$day.000     00:00:00.000   $src   $dst    1    $size    0    60    1",
        "Date first seen    Duration    Src IP Addr   Dst IP Addr   Packets    Bytes   bps    Bpp Flows\n",
        _NFDUMP_TAIL,
    ),
    "tshark": Log(
        "tshark text", "    1 $day.000000     $src → $dst    TCP $size 57833 → 443 [SYN]", "Capturing on 'eth0'\n"
    ),
    "tshark in a tunnel": Log(
        "tshark fields",
        "$src,1.1.1.1,$dst,2.2.2.2,$size,$epoch.000000000",
        "ip.src,ip.dst,frame.len,frame.time_epoch\n",
    ),
    "tcpdump": Log("tcpdump text", "$epoch.000000 IP $src.4000 > $dst.443: Flags [S], seq 1, length $size"),
    "Splunk": Log(
        "JSON lines",
        '{"result": {"_time": "$iso", "source": "udp:514", "dest_ip": "$dst", "src_ip": "$src", "bytes": $size}}',
    ),
    "pmacct": Log(
        "JSON lines",
        '{"peer_ip_src": "1.1.1.1", "ip_dst": "$dst", "ip_src": "$src", "stamp_inserted": "$day", "bytes": $size}',
    ),
    "mixed Zeek": Log(
        "Zeek",
        '{"_path":"conn","ts":$epoch,"id.orig_h":"$src","id.resp_h":"$dst","orig_ip_bytes":$size}\n'
        '{"_path":"dns","ts":$epoch,"id.orig_h":"$src","id.resp_h":"$dst"}',
        '{"_path":"loaded_scripts","name":"x"}\n',
    ),
    "Sophos with a zone's name": Log(
        "key=value lines", 'device="SFW" date=2024-03-25 time=$east timezone="EET" src_ip=$src dst_ip=$dst bytes=$size'
    ),
    "Sophos UTM": Log("key=value lines", '2024:03:25-$clock utm ulogd[4]: srcip="$src" dstip="$dst" bytes="$size"'),
    "Meraki": Log("key=value lines", "<134>1 $epoch.000000000 MX84 flows src=$src dst=$dst bytes=$size"),
    "auditd": Log("key=value lines", "type=NETFILTER_PKT msg=audit($epoch.000:7): saddr=$src daddr=$dst bytes=$size"),
    "LEEF": Log(
        "key=value lines",
        "Mar 25 $east gw LEEF:2.0|V|P|1|ok|^|src=$src^devTime=Mar 25 2024 $clock^dst=$dst^bytes=$size",
    ),
    "PAN-OS": Log(
        "PAN-OS traffic log",
        'Mar 25 $east pa 1,2024/03/25 $clock,01,TRAFFIC,end,2049,2024/03/25 $clock,$src,$dst,1.1.1.1,$dst,"a,b",,,ssl,'
        "vsys1,in,out,e1,e2,fwd,x,77,1,5000,443,0,0,0x19,tcp,allow,999,$size,34,1",
        "Mar 25 07:00:00 pa 1,2024/03/25 07:00:00,01,SYSTEM,general,0\n",
    ),
    "tshark for Elasticsearch": Log(
        "tshark JSON for Elasticsearch",
        '{"index":{"_index":"packets-2024-03-25","_type":"doc"}}\n{"timestamp":"$epoch000","layers":{"frame":'
        '{"frame_frame_len":"$size"},"ip":{"ip_ip_src":"$src","ip_ip_dst":"$dst"}}}',
    ),
    "AWS Network Firewall": Log(
        "AWS Network Firewall",
        '{"firewall_name":"f","event":{"timestamp":"$iso","flow_id":1,"event_type":"netflow","src_ip":"$src",'
        '"dest_ip":"$dst","netflow":{"bytes":$size}}}',
    ),
    "a database's client": Log(
        "bar-separated text", " $src | $dst | $day+00 | $size", " src | dst | ts | bytes\n--+--+--+--\n", "(24 rows)\n"
    ),
    "stray quotes": Log("comma-separated text", '$iso,$src,$dst,$size,"Browser', "time,src,dst,bytes,agent\n"),
}

_OBJECTS = [
    {"time": f.fields["iso"], "src": f.src, "dst": f.dst, "bytes": f.size, "tags": [{"a": ']}"\\'}]} for f in FLOWS
]
_TUPLES = [f"{START + f.second}000,{f.src},{f.dst},5000,443,6,O,E,NX,3,{f.size},2,90" for f in FLOWS]
DOCUMENTS = {
    "array": json.dumps(_OBJECTS),
    "indented array": json.dumps(_OBJECTS, indent=2),
    "indented objects": "".join(json.dumps(record, indent=1) for record in _OBJECTS),
    "search hits": json.dumps(
        {"shards": [{"n": 1}], "hits": {"hits": [{"_source": r} for r in _OBJECTS]}, "more": [{"n": 1}]}
    ),
    "pages": "".join(json.dumps({"value": _OBJECTS[n : n + 8]}) + "\n" for n in (0, 8, 16)),
    "Azure": json.dumps(
        {"records": [{"flowRecords": {"flows": [{"flowGroups": [{"flowTuples": _TUPLES}]}]}}]}, indent=1
    ),
    "CloudWatch": json.dumps({"events": [{"message": Log("", _VPC).record(flow), "timestamp": 1} for flow in FLOWS]}),
}
