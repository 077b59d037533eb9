"""Every format gives the flows that were logged: however it is cut into blocks, and to `watch` and `records` too."""

import json
import random
import subprocess
import sys
import zipfile

import pytest
from live_helpers import ENVIRONMENT, command, output_of
from log_writers import DOCUMENTS, FLOWS, LINE_LOGS, START
from reading_helpers import read, rows, rows_of, save

import anomrank
from anomrank import InputError, OptionError
from anomrank.base.edges import ReadOptions
from anomrank.read.follow.text import TextFollower, Urgency
from anomrank.read.text import blocks

WEIGHED = [(flow.src, flow.dst, (START + flow.second) * 10**6, flow.size) for flow in FLOWS]
EDGES = [row[:3] for row in WEIGHED]
TEXTS = {name: log.text for name, log in LINE_LOGS.items()} | DOCUMENTS


def followed(text, piece=97, **options):
    follower = TextFollower(ReadOptions(**options), calendar=True)
    data = text.encode()
    found = []
    for start in range(0, len(data), piece):
        follower.push(data[start : start + piece])
        urgency = Urgency.FINAL if start + piece >= len(data) else Urgency.PATIENT
        while (batch := follower.pull("log", 0, urgency)) is not None:
            found += rows_of(batch)
    return found


@pytest.fixture(autouse=True)
def judged_at_once(monkeypatch):
    monkeypatch.setattr("anomrank.read.follow.text.SETTLING", 0)
    monkeypatch.setattr("anomrank.read.follow.text.GIVING_UP", 1e9)


@pytest.mark.parametrize("name", TEXTS)
def test_it_gives_the_flows_in_blocks_of_any_size(tmp_path, monkeypatch, name):
    path = save(tmp_path, TEXTS[name])
    found, summary = read(path, weight="bytes")
    assert found == WEIGHED
    assert name in DOCUMENTS or summary.format == LINE_LOGS[name].format
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 211)
    assert rows(path) == EDGES


@pytest.mark.parametrize("name", LINE_LOGS)
def test_a_watcher_reads_it_as_it_comes(name):
    assert followed(TEXTS[name], weight="bytes") == WEIGHED


@pytest.mark.parametrize("name", TEXTS)
def test_the_records_of_a_node_are_found_again(tmp_path, name):
    path = save(tmp_path, TEXTS[name])
    chosen = [flow for flow in FLOWS if flow.src == "10.1.0.3"]
    printed = output_of("records", path, "--node", "10.1.0.3").decode()
    assert sum("10.1.0.3" in line for line in printed.splitlines()) == len(chosen)
    assert "10.1.0.2" not in printed
    _, *edges = output_of("records", path, "--node", "10.1.0.3", "--edges").decode().splitlines()
    assert sum(int(edge.split(",")[3]) for edge in edges) == sum(flow.size for flow in chosen)


def test_damaged_text_is_read_or_refused_but_never_crashes(tmp_path):
    rng = random.Random(14)
    for text in TEXTS.values():
        for _ in range(3):
            data = bytearray(text.encode())
            for _ in range(rng.choice([1, 5, 40])):
                place = rng.randrange(len(data))
                data[place : place + rng.choice([0, 1, 9])] = bytes([rng.choice(b'"\\=,; \n\r[]{}:-\0\xff#')])
            try:
                found = rows(save(tmp_path, bytes(data)), skip_bad_rows=True)  # which checks the counts
            except InputError:
                continue
            assert len(found) <= 3 * len(FLOWS)


def test_a_line_in_another_form_is_a_bad_row(tmp_path):
    with pytest.raises(InputError, match="line 25: the line is not in the form of the others"):
        rows(save(tmp_path, TEXTS["combined"] + "10.1.0.2 - - [25/Mar\n"))


def test_a_bad_record_in_a_document_is_named_by_its_line(tmp_path):
    text = DOCUMENTS["indented array"].replace("08:00:02Z", "soon")
    line = text[: text.index("soon")].count("\n")
    with pytest.raises(InputError, match=f"line {line}: the time"):
        rows(save(tmp_path, text))


def test_a_watcher_refuses_a_document():
    with pytest.raises(InputError, match="JSON document"):
        followed(DOCUMENTS["indented array"], piece=10**6)


def test_a_firewall_may_start_late_in_a_syslog(tmp_path):
    found, summary = read(save(tmp_path, LINE_LOGS["ufw"].head * 7000 + TEXTS["ufw"]))
    assert (found, summary.passed_over) == (EDGES, 7001)


def test_a_syslog_with_no_edges_among_others_draws_a_warning(tmp_path):
    found, summary = read([save(tmp_path, LINE_LOGS["ufw"].head * 3, "quiet.log"), save(tmp_path, TEXTS["ufw"])])
    assert found == EDGES
    assert "quiet.log" in summary.warnings[0]


def test_fields_may_change_within_a_w3c_log(tmp_path):
    text = "#Fields: date time s-ip c-ip\n"
    for flow in FLOWS:
        text += "#Software: IIS\n#Fields: date time c-ip s-ip sc-status\n" * (flow.second == 9)
        ends = f"{flow.dst} {flow.src}" if flow.second < 9 else f"{flow.src} {flow.dst} 200"
        text += f"{flow.fields['day']} {ends}\n"
    assert rows(save(tmp_path, text)) == EDGES
    assert followed(text) == followed(text, piece=10**6) == EDGES
    with pytest.raises(InputError, match="line 28: the #fields change"):
        rows(save(tmp_path, text + "#Fields: date time x y\n2024-03-25 09:00:00 a b\n"), skip_bad_rows=True)


def test_positions_still_count_the_cells_of_a_known_format(tmp_path):
    assert rows(save(tmp_path, TEXTS["Squid"]), src=2, dst=8, time=0)[0][:2] == ("10.1.0.2", "HIER_DIRECT/1.1.1.1")


LOGINS = "".join(
    f"{flow.fields['iso']} gw sshd[7]: Accepted key for {flow.dst} from {flow.src}\n{flow.fields['iso']} gw cron: hi\n"
    for flow in FLOWS
)
LOGIN = r"Accepted (key|password) for (?P<dst>\S+) from (?P<src>\S+)"


def test_a_pattern_of_ones_own(tmp_path):
    path = save(tmp_path, LOGINS)
    with pytest.raises(InputError, match="--pattern"):
        rows(path)
    found, summary = read(path, pattern=LOGIN)
    assert (found, summary.passed_over) == (EDGES, len(FLOWS))
    assert followed(LOGINS, pattern=LOGIN) == EDGES
    assert rows(path, pattern=LOGIN, by="syslog_host")[0][-1] == "gw"
    assert command("detect", path, "--pattern", LOGIN)[0] == 0


@pytest.mark.parametrize(
    ("pattern", "error", "message"),
    [
        (r"(\S+) (\S+)", OptionError, "needs named groups"),
        (r"(?P<src>\S+) (?P<who>\S+)", OptionError, "no group called dst"),
        (r"(?P<src>\S+)(?= )(?P<dst>.)", OptionError, "look-around"),
        (r"(?P<src>a)(?P<src>b)", OptionError, "two groups called"),
        (r"never (?P<src>.)(?P<dst>.)", InputError, "matches none"),
    ],
)
def test_a_pattern_that_cannot_serve_says_why(tmp_path, pattern, error, message):
    with pytest.raises(error, match=message):
        rows(save(tmp_path, LOGINS), pattern=pattern)


def zeek_log(path, more, as_json):
    records = [{"ts": START + flow.second, "id.orig_h": flow.src, "id.resp_h": flow.dst, more: "x"} for flow in FLOWS]
    if as_json:
        return "".join(json.dumps(record) + "\n" for record in records)
    lines = [["#separator \\x09"], ["#path", path], ["#fields", *records[0]], *(record.values() for record in records)]
    return "".join("\t".join(map(str, line)) + "\n" for line in lines)


@pytest.mark.parametrize("as_json", [False, True])
def test_a_zip_of_zeek_logs_uses_the_connections(tmp_path, as_json):
    with zipfile.ZipFile(tmp_path / "logs.zip", "w") as archive:
        archive.writestr("day/conn.08:00:00-09:00:00.log", zeek_log("conn", "conn_state", as_json))
        archive.writestr("day/dns.08:00:00-09:00:00.log", zeek_log("dns", "query", as_json))
        archive.writestr("day/loaded_scripts.log", '{"name":"x"}\n' if as_json else "#separator \\x09\n#path\tx\n")
        archive.writestr("day/conn-summary.08:00:00-09:00:00.log", ">== Total === 2024\n")
        archive.writestr("day/other.csv", f"time,src,dst\n{START},a,b\n")
    found, summary = read(tmp_path / "logs.zip")
    assert found == [*EDGES, ("a", "b", START * 10**6)]
    assert all(name in summary.assumptions[-1] for name in ("'dns'", "'loaded_scripts'", "'conn-summary'"))
    assert rows(save(tmp_path, zeek_log("dns", "query", as_json), "dns.log")) == EDGES


def test_an_old_files_log_reads_when_named(tmp_path):
    text = zeek_log("files", "fuid", False).replace("id.orig_h", "tx_hosts").replace("id.resp_h", "rx_hosts")
    assert rows(save(tmp_path, text)) == EDGES


def test_zeek_logs_joined_into_one_file_count_once(tmp_path):
    conn = zeek_log("conn", "conn_state", False)
    found, summary = read(save(tmp_path, conn + zeek_log("dns", "query", False) + conn))
    assert (found, summary.passed_over) == (EDGES * 2, len(FLOWS))


@pytest.mark.filterwarnings("ignore::anomrank.AnomRankWarning")
def test_the_evidence_has_a_firewalls_ports(tmp_path):
    quiet = [f"{1711353600 + 60 * n} 10.1.0.2 192.0.2.{n % 3}" for n in range(200)]
    scan = [f"{1711353600 + 60 * 150} 10.1.0.9 198.51.100.{n}" for n in range(200)]
    lines = ["rt={}000 src={} dst={} dpt=22 proto=TCP".format(*line.split()) for line in quiet + scan]
    result = anomrank.detect(save(tmp_path, "".join(f"CEF:0|V|P|1|1|n|1|{line}\n" for line in lines)), "1m")
    evidence = result.evidence(result.incidents[0])
    assert (dict(evidence.ports), dict(evidence.protocols)) == ({22: 200}, {"tcp": 200})


def test_a_plain_table_of_addresses_needs_no_pyarrow(tmp_path):
    path = save(tmp_path, "".join(f"{flow.fields['day']},{flow.src},{flow.dst},Ok then\n" for flow in FLOWS))
    code = f"import sys, anomrank; anomrank.detect({str(path)!r}); sys.exit('pyarrow' in sys.modules)"
    assert subprocess.run([sys.executable, "-W", "ignore", "-c", code], env=ENVIRONMENT, check=False).returncode == 0
