"""Log formats are known by content, with their own rules for what is no edge."""

import json

import pytest
from reading_helpers import micros, read, rows, save

from anomrank.base.edges import ReadOptions
from anomrank.errors import InputError
from anomrank.read.source import open_source

A, B, T = "10.0.0.1", "10.0.0.2", micros("2023-11-04T22:13:20")
EPOCH = T // 10**6
ZEEK_HEAD = (
    "#separator \\x09\n#path\tconn\n#fields\tts\tuid\tid.orig_h\tid.resp_h\torig_pkts\torig_ip_bytes\n#types\ttime\n"
)
ZEEK = f'{ZEEK_HEAD}{EPOCH}.000000\t"C\t{A}\t{B}\t3\t180\n#close\t2023-11-04-23-00-00\n'
AWS = (
    f"2 123456789012 eni-1 - - - - - - - {EPOCH} {EPOCH + 9} - NODATA\n"
    f"2 123456789012 eni-1 {A} {B} 5 80 6 3 180 {EPOCH} {EPOCH + 9} ACCEPT OK\n"
)
AWS_HEAD = "version account-id interface-id srcaddr dstaddr srcport dstport protocol "
AWS_HEAD += "packets bytes start end action log-status\n"
EVENT = {"timestamp": "2023-11-05T01:00:00.000000+0200", "flow_id": 1, "src_ip": A, "dest_ip": B}
DNS = EVENT | {"event_type": "dns"}
FLOW = {"start": "2023-11-05T00:13:20.000000+0200", "pkts_toserver": 3, "bytes_toserver": 180}


def json_lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def zeek_json(ts):
    return json_lines({"ts": ts, "id.orig_h": A, "id.resp_h": B, "orig_pkts": 3, "orig_ip_bytes": 180})


LOGS = [
    ("Zeek", ZEEK, 0),
    ("Zeek", ZEEK_HEAD + "#close\tx\n" + ZEEK, 0),
    ("Zeek", zeek_json(float(EPOCH)), 0),
    ("Zeek", zeek_json("2023-11-04T22:13:20.000000Z"), 0),
    ("AWS", AWS, 1),
    ("AWS", AWS_HEAD + AWS, 1),
    ("nfdump", f"ts,te,td,sa,da,sp,ipkt,ibyt\n2023-11-04 22:13:20,x,0,{A},{B},1,3,180\n"
     "Summary\nflows,bytes,packets,avg_bps,avg_pps,avg_bpp\n1,180,3,0,0,60\n", 0),
    ("nfdump", f"firstSeen,proto,srcAddr,dstAddr,packets,bytes\n0000-00-00 00:00:00.000,6,{A},{B},1,1\n"
     f"2023-11-04 22:13:20.000,6,{A},{B},3,180\n", 1),
    ("nfdump", f"firstSeen,proto,srcAddr,dstAddr,packets,bytes\n{EPOCH}000,6,{A},{B},3,180\n", 0),
    ("Argus", "StartTime,Proto,SrcAddr,Dir,DstAddr,TotPkts,TotBytes,srcUdata\n2023/11/04 22:13:19,man,0,,0,0,0,\n"
     f'2023/11/04 22:13:20.000000,tcp, {A},   ->, {B},3,180,s[4]="a,b\n', 1),
    ("Suricata", json_lines(*[DNS] * 300, EVENT | {"event_type": "flow", "flow": FLOW}), 300),
    ("CICFlowMeter", "Src IP,Dst IP,Timestamp,Flow Duration,Total Fwd Packet,Total Length of Fwd Packet\n"
     f"{A},{B},04/11/2023 10:13:20 PM,5,3,180.0\n,,,,,,\n", 0),
]  # fmt: skip


@pytest.mark.parametrize(("name", "text", "passed_over"), LOGS, ids=[log[0] for log in LOGS])
def test_flow_logs(tmp_path, name, text, passed_over):
    path = save(tmp_path, text)
    found, summary = read(path)
    assert (found, summary.passed_over) == ([(A, B, T)], passed_over)
    assert summary.format.startswith(name)
    assert rows(path, weight="packets") == [(A, B, T, 3)]
    assert rows(path, weight="bytes") == [(A, B, T, 180)]


@pytest.mark.parametrize("header", ["", "frame.time_epoch\tip.src\tip.dst\tframe.len\n"])
def test_tshark(tmp_path, header):
    path = save(tmp_path, f"{header}{EPOCH}.000000000\t\t\t42\n{EPOCH}.000000000\t{A},{B}\t{B},{A}\t180\n\n")
    found, summary = read(path, weight="bytes")
    assert (found, summary.passed_over) == ([(A, B, T, 180)], 1)
    assert rows(path, weight="packets") == [(A, B, T)]


def test_tshark_with_both_address_families(tmp_path):
    text = f"frame.time_epoch,ip.src,ip.dst,ipv6.src,ipv6.dst\n{EPOCH},{A},{B},,\n{EPOCH},,,::1,::2\n"
    assert rows(save(tmp_path, text)) == [(A, B, T), ("::1", "::2", T)]
    assert rows(save(tmp_path, text + f"{EPOCH},{B},{A},{A},{B},,\n"))[-1] == (B, A, T)
    with pytest.raises(InputError, match="line 4: the row should have 5 cells but has 7"):
        rows(save(tmp_path, text + f"{EPOCH},{A},{B},{B},80,x,y\n"))


def test_an_unset_count_is_zero(tmp_path):
    assert rows(save(tmp_path, ZEEK.replace("\t3\t", "\t-\t")), weight="packets") == [(A, B, T, 0)]
    unset = json_lines({"ts": EPOCH, "id.orig_h": A, "id.resp_h": B})
    assert rows(save(tmp_path, zeek_json(EPOCH) + unset), weight="packets") == [(A, B, T, 3), (A, B, T, 0)]


def test_a_cut_or_changed_zeek_log_is_not_misread(tmp_path):
    with pytest.raises(InputError, match="line 7: the row should have 6 cells but has 4"):
        rows(save(tmp_path, f"{ZEEK}{EPOCH}.0\tC\t{A}\t10.0."))
    with pytest.raises(InputError, match="line 9: the #fields change"):
        rows(save(tmp_path, ZEEK + ZEEK.replace("id.orig_h\tid.resp_h", "id.resp_h\tid.orig_h")))


def test_the_twelve_hour_clock_of_old_cicflowmeter_files(tmp_path):
    text = f" Source IP, Destination IP, Timestamp, Flow Duration\n{A},{B},4/7/2017 8:54,1\n{A},{B},4/7/2017 3:30,1\n"
    found, summary = read(save(tmp_path, text))
    assert [row[2] for row in found] == [micros("2017-07-04T08:54"), micros("2017-07-04T15:30")]
    assert "12-hour" in summary.warnings[0]


def test_logs_with_no_flows(tmp_path):
    with pytest.raises(InputError, match="no records"):
        rows(save(tmp_path, "ts,te,td,sa,da\nNo matching flows\n"))
    with pytest.raises(InputError, match="none of the 1 Suricata EVE records"):
        rows(save(tmp_path, json_lines(EVENT | {"event_type": "dns"})))


@pytest.mark.parametrize(
    ("declared", "expected"),
    [
        ("asym positive", [("1", "2", 5, 3), ("2", "1", 4, -1)]),
        ("asym dynamic", [("1", "2", 5, 3), ("2", "1", 4, -1)]),
        ("asym signed", [("1", "2", 5), ("2", "1", 4)]),
        ("bip weighted", [("1", "right:2", 5), ("2", "right:1", 4)]),
    ],
)
def test_konect(tmp_path, declared, expected):
    assert rows(save(tmp_path, f"% {declared}\n% 2 2 2\n1 2\t3  5\n2 1 -1 4\n")) == expected


def test_json_lines_keep_ids_whatever_their_type(tmp_path):
    ids = [7, "007", 12345678901234567890, "é\n"]
    for last in range(1, len(ids) + 1):
        path = save(tmp_path, json_lines(*({"a": {"from": name}, "to": 1, "t": 2, "x": [last]} for name in ids[:last])))
        assert rows(path, src="a.from") == [(str(name), "1", 2) for name in ids[:last]]


@pytest.mark.parametrize(
    "bad", ['{"src": "a", "ds', "null", '{"src": ["a", "c"], "dst": "b", "time": 1}', '{"time": 1}']
)
def test_a_bad_json_line_is_named(tmp_path, bad):
    good = json_lines({"src": "a", "dst": "b", "time": 1})
    path = save(tmp_path, f"{good}{good}{bad}\n{good}")
    with pytest.raises(InputError, match="line 3: "):
        rows(path)
    assert read(path, skip_bad_rows=True)[1].skipped == 1


@pytest.mark.parametrize(
    ("name", "scored", "passed_over"),
    [
        ("enron.edges.gz", 50_572, 0),
        ("uci-messages.konect.gz", 59_835, 0),
        ("digg.konect.gz", 87_627, 0),
        ("formats/zeek-conn.log", 360, 0),
        ("formats/zeek-conn.json", 50, 0),
        ("formats/argus.binetflow", 99, 0),
        ("formats/nfdump-1.7.1.csv.gz", 16_360, 0),
        ("formats/suricata-eve.json.gz", 1_469, 2_723),
        ("formats/aws-vpc.log", 3, 0),
    ],
)
def test_real_files_are_read_whole(data_dir, name, scored, passed_over):
    for weight in (None, "packets", "bytes") if name.startswith("formats") else (None,):
        _, summary = read(data_dir / name, "1h", weight=weight)
        assert (summary.scored, summary.passed_over, summary.skipped) == (scored, passed_over, 0)


def test_weights_add_up_to_nfdumps_own_summary(data_dir):
    path = data_dir / "formats/nfdump-1.7.1.csv.gz"
    assert [sum(row[3] for row in rows(path, weight=weight)) for weight in ("bytes", "packets")] == [1_679_115, 22_896]


def test_darpa(data_dir):
    path = data_dir / "darpa_original.zip"
    with (
        open_source(path, ReadOptions(), "1h") as source,
        pytest.raises(InputError, match=r"darpa_original.*line 4536629.*07/32/1998.*--skip-bad-rows"),
    ):
        sum(map(len, source.batches()))
    with open_source(path, ReadOptions(skip_bad_rows=True), "1h") as source:
        assert min(batch.time.min() for batch in source.batches()) == micros("1998-06-01T07:55")
    assert (source.summary.scored, source.summary.skipped) == (4_554_334, 10)
