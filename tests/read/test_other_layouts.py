"""Logs in layouts of their own: each is read rightly, or stops with advice that reads it rightly."""

import gzip
import pickle
import shlex

import numpy as np
import pytest
from live_helpers import output_of
from log_writers import FLOWS, START, Log
from reading_helpers import micros, read, rows, save

import anomrank
from anomrank import InputError
from anomrank.base.text import TRY

EDGES = [(flow.src, flow.dst, (START + flow.second) * 10**6) for flow in FLOWS]
ASA = "Mar 25 2024 $clock asa : %ASA-"


def logged(folder, line, head=""):
    return save(folder, Log("", line, head).text)


def advised(path):
    """The options at the end of the error that a file draws."""
    with pytest.raises(InputError) as error:
        rows(path)
    words = shlex.split(str(error.value).partition(TRY)[2])
    return {flag.removeprefix("--"): value for flag, value in zip(words[::2], words[1::2], strict=True)}


@pytest.mark.parametrize(
    "line",
    [
        ASA + "6-302013: Built inbound TCP connection 7 for outside:$src/5000 (1.1.1.1/5) to dmz:$dst/80 (2.2.2.2/80)",
        ASA + "6-302015: Built outbound UDP connection 7 for outside:$dst/53 ($dst/53) to in:$src/5000 (1.1.1.1/5)\n"
        f"{ASA}6-302016: Teardown UDP connection 7 for outside:$dst/53 to in:$src/5000 duration 0:00:01 bytes 9",
        ASA + '4-106023: Deny icmp src outside:$src dst inside:$dst (type 8, code 0) by access-group "a" [0x0, 0x0]',
        ASA + "6-106100: access-list in denied tcp outside/$src(5000) -> inside/$dst(22) hit-cnt 1 first hit",
        '[25/Mar/2024:$east +0200] $src TLSv1.2 "GET $dst?q=$size HTTP/1.1" 200',
        '$src - - [$iso] 200 "POST $dst HTTP/2.0" $size "-" "curl/8"',
        "$src|-|$iso|GET $dst?q=$size HTTP/1.1|200|$size",
        "$day $dst <- $src",
        "$day $src.5000 $dst.443",
        "$iso fw src=$src/5000 dst=$dst/22",
        "$iso fw src=$src(5000) dst=$dst(22)",
        "$iso fw src='$src' dst='$dst' act='ok'",
        "$iso fw conn (src=$src, dst=$dst)",
        "$iso fw conn [src=$src dst=$dst]",
        "2024-03-25 $east EET $src $dst",
        "$iso,$src,$dst,$src,$dst",
    ],
)
def test_it_is_read_with_no_flags(tmp_path, line):
    assert rows(logged(tmp_path, line)) == EDGES


def test_ranges_and_bracketed_names_stay_whole(tmp_path):
    path = save(tmp_path, "time=1 src=10.0.0.0/24 dst=mx[10.0.0.1]\n")
    assert rows(path) == [("10.0.0.0/24", "mx[10.0.0.1]", 1)]


@pytest.mark.parametrize("head", ["victim_ip,attacker_ip", "responder,initiator", "called,calling", "rx,tx"])
def test_names_put_the_sender_first(tmp_path, head):
    assert rows(logged(tmp_path, "$iso,$dst,$src", f"time,{head}\n")) == EDGES


def test_a_web_server_is_not_taken_for_the_client(tmp_path):
    path = logged(tmp_path, "$day $src GET /a - 80 - $dst Mozilla/5.0 200")
    assert rows(path, **advised(path)) == [(dst, src, time) for src, dst, time in EDGES]


@pytest.mark.parametrize("head", ["host,cpu", "ip,status", "level,message"])
def test_a_table_of_measures_is_no_graph(tmp_path, head):
    with pytest.raises(InputError, match="not named like one"):
        rows(logged(tmp_path, "$iso,$src,7$size", f"time,{head}\n"))


def test_haproxy_gives_clients_and_servers(tmp_path):
    line = "Mar 25 $east lb haproxy[1]: $src:5000 [25/Mar/2024:$clock.000] in~ web/$dst 1/0/3/6/9 200 $size - - ----"
    refused = "Mar 25 10:00:00 lb haproxy[1]: ::1:5000 [25/Mar/2024:08:00:00.000] in in/<NOSRV> -1/-1/+5 0 PR\n"
    found, summary = read(logged(tmp_path, line, "Mar 25 09:00:00 lb haproxy[1]: Proxy in started.\n" + refused))
    assert (found, summary.passed_over) == ([(src, f"web/{dst}", time) for src, dst, time in EDGES], 2)


def test_movielens_has_users_and_items(tmp_path):
    assert rows(save(tmp_path, f"1::1::4.5::{START}\n")) == [("1", "right:1", START * 10**6)]


@pytest.mark.parametrize(
    "line",
    [
        "$iso r1 7: %SEC-6-IPACCESSLOGP: list 101 denied tcp $src(5000) -> $dst(22), 1 packet",
        "Mar 25 2024 $clock rb firewall,info forward: in:ether1 out:ether2, proto TCP, $src:5000->$dst:22, len $size",
        '<134>1 $iso gw CheckPoint 1 - [origin:"1.1.1.1"; dst:"$dst"; proto:"6"; src:"$src"]',
        "$iso h3c %%10FILTER/6/ZONE: SrcIPAddr(1003)=$src;DstIPAddr(1007)=$dst;",
        '$iso fb firewall: id="30" Allow 1-Trusted 0-External $size tcp 20 63 $src $dst 5000 22 via (a) on x',
        '{"timestamp":"$iso","flow_id":1,"event_type":"alert","src_ip":"$src","dest_ip":"$dst"}',
        '{"OriginIP":"$dst","ClientIP":"$src","time":"$iso"}',
    ],
)
def test_the_advised_flags_read_it(tmp_path, line):
    path = logged(tmp_path, line)
    assert rows(path, **advised(path)) == EDGES


@pytest.mark.parametrize(
    "line",
    [
        "Mar 25 $clock dnsmasq[1]: query[A] host$size from $src",
        '[GIN] 2024/03/25 - $clock | 200 | 1.$sizems | $src | GET "/a"',
        '{"log":"$src asked for page $size of the site","stream":"stdout","time":"$iso"}',
    ],
)
def test_no_flags_are_advised_that_would_score_nonsense(tmp_path, line):
    assert advised(logged(tmp_path, line)) == {}


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ('[["a", "b", 1],\n["b", "c", 2]]', "jq -r '.[] | @csv'"),
        ("[1, 2, 3]\n[2, 3, 4]\n", "jq -r '@csv'"),
        ('{"columns": ["src", "dst", "time"], "data": [["a", "b", 1]]}', "jq -r '.columns, .data[] | @csv'"),
        ('{"log":"a b c d e f","stream":"stdout","time":"2024-03-25"}\n' * 12, "jq -r '.log'"),
        ("a\1b\0011\n" * 9, r"tr '\001'"),
        (gzip.compress(gzip.compress(b"a,b,1\n", mtime=0), mtime=0), "compressed twice"),
    ],
)
def test_what_is_not_read_says_how_to_convert_it(tmp_path, text, advice):
    with pytest.raises(InputError) as error:
        rows(save(tmp_path, text))
    assert advice in str(error.value)


@pytest.mark.parametrize(
    ("head", "line"),
    [
        ("", "{u},{v},{time},10.0.0.{n}"),
        ("", "{u},{v},{time},{u}"),
        ("", "10.0.0.{u},10.0.0.{v},{time},1.1.1.{flag}"),
        ("", "7000{u},{v},{time},{n},{flag},{n}"),
        ("source,recipient,time,town\n", "gw,u{v},{time},town{flag}"),
    ],
)
def test_an_edge_list_with_more_columns_is_not_doubted(tmp_path, head, line):
    lines = [line.format(u=f"{n % 7}", v=n * 3 % 8, time=START + n, n=n % 9, flag=n % 2) for n in range(40)]
    found = rows(save(tmp_path, head + "\n".join(lines)))
    assert [row[:2] for row in found] == [tuple(line.split(",")[:2]) for line in lines]


@pytest.mark.parametrize(
    "cell",
    [
        "Mon Mar 25 2024 10:00:07 GMT+0200 (Eastern European Standard Time)",
        "2024-03-25 10:00:07 +0200 EET m=+1.298",
        "2024-03-25T10:00:07+02:00[Africa/Cairo]",
        "2024-03-25T08:00:07Z[UTC]",
        "2024-03-25 08:00:07 Etc/UTC",
        "2024:03:25 08:00:07",
        "2024-03-25_08-00-07",
        "Mar 25 2024 08:00:07:000AM",
        "20240325080007000",
        "/Date(1711353607000+0200)/",
        "133558272070000000",
        "638469504070000000",
    ],
)
def test_the_times_of_other_programs(tmp_path, cell):
    moment = micros("2024-03-25T08:00:07")
    assert rows(save(tmp_path, f"src,dst,time\na,b,{cell}\n")) == [("a", "b", moment)]
    stream = anomrank.Stream("1s")
    assert not list(stream.feed(["a"], ["b"], [cell]))
    (window,) = pickle.loads(pickle.dumps(stream)).flush()
    assert window.start == np.datetime64(moment, "us")


@pytest.mark.parametrize("more", ["", "a,b,24/04/01 00:01\n"], ids=["in one month", "across months"])
def test_dates_that_start_with_a_short_year_are_asked_about(tmp_path, more):
    path = save(tmp_path, "a,b,24/03/25 23:59\na,b,24/03/26 00:01\n" + more)
    with pytest.raises(InputError, match="'%y/%m/%d %H:%M'"):
        rows(path)
    assert rows(path, time_format="%y/%m/%d %H:%M")[1][2] == micros("2024-03-26T00:01")


@pytest.mark.filterwarnings("ignore:The stream is too short")
def test_a_short_year_is_said_to_be_taken_as_last(tmp_path):
    result = anomrank.detect(save(tmp_path, "a,b,24-03-10 09:00\na,b,24-03-10 10:00\n"), "1h")
    assert result.start[0] == np.datetime64("2010-03-24T09:00")
    assert any("'%y-%m-%d %H:%M'" in note for note in result.summary.assumptions)


def test_printed_records_keep_a_change_of_fields(tmp_path):
    before = Log("", "$day $src $dst", "#Fields: date time c-ip s-ip\n").text
    after = Log("", "$day $dst 80 $src", "#Software: IIS\n#Fields: date time s-ip s-port c-ip\n").text
    for text, times in ((before + after, 2), (before.replace("10.1.0.3", "::1") + after, 1)):
        printed = output_of("records", save(tmp_path, text), "--node", "10.1.0.3")
        assert rows(save(tmp_path, printed, "printed")) == [edge for edge in EDGES if edge[0] == "10.1.0.3"] * times
