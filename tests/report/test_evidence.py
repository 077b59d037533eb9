"""An incident's ports, protocols, bytes and edges, against pandas on the same rows."""

import gc
import io
import pickle
import re
import weakref
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from flow_logs import during, flow_log, incident_of

import anomrank
from anomrank.cli import main
from anomrank.read.records import provenance, totals
from anomrank.read.text import blocks


@pytest.fixture(scope="module")
def log():
    return flow_log()


@pytest.fixture
def path(log, tmp_path):
    log.to_csv(tmp_path / "log.csv", index=False)
    return tmp_path / "log.csv"


@pytest.fixture
def passes(monkeypatch):
    """Gains an entry for each pass that hands over cells, as the second pass does."""
    calls = []
    monkeypatch.setattr(provenance.Provenance, "open", counted(provenance.Provenance.open, calls))
    return calls


def counted(function, calls):
    return lambda *args: calls.append(1) or function(*args)


def assert_holds(evidence, rows):
    assert (evidence.records, evidence.bytes) == (len(rows), rows["bytes"].sum())
    assert evidence.ports == rows["dst_port"].value_counts().to_dict()
    assert evidence.protocols == rows["proto"].str.lower().replace("6", "tcp").value_counts().to_dict()
    edges = evidence.edges.to_pandas()
    expected = rows.groupby(["src", "dst"])["bytes"].agg(records="size", bytes="sum")
    assert edges.set_index(["src", "dst"]).sort_index().to_dict() == expected.to_dict()
    assert edges["records"].is_monotonic_decreasing


@pytest.mark.parametrize("form", ["csv", "jsonl", "parquet", "pandas", "arrow"])
def test_evidence_is_that_of_the_actors_rows(log, tmp_path, monkeypatch, form):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 50_000)
    monkeypatch.setattr(totals, "_ROWS_BEFORE_SUMMING", 100)
    path = tmp_path / f"log.{form}"
    write = {
        "csv": lambda: log.to_csv(path, index=False),
        "jsonl": lambda: log.to_json(path, orient="records", lines=True, date_format="iso"),
        "parquet": lambda: log.to_parquet(path),
        "pandas": lambda: log,
        "arrow": lambda: pa.table(log),
    }
    table = write[form]()
    result = anomrank.detect(path if table is None else table, "1h")
    for source in ("prober", "flooder", "h3"):
        incident = incident_of(result, source)
        assert_holds(result.evidence(incident), during(log, incident).query("src == @source"))
    assert len(result.evidence(incident_of(result, "h3")).edges) >= 150
    assert list(result.evidence(incident_of(result, "prober")).ports) == list(range(1, 601))


def test_a_port_scan_reads_differently_from_a_flood(path, capsys):
    assert main(["detect", str(path), "--window", "1h"]) == 0
    out = capsys.readouterr().out
    assert re.search(r"2,000 records on 1 edge; 1.\d MB; tcp; port 80\n", out)
    assert re.search(r"600 records on 1 edge; \d+ kB; tcp; 600 ports, such as ", out)


def test_only_the_blocks_of_incidents_are_parsed_again(log, path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 5_000)
    log.sort_values("time").to_csv(path, index=False)
    parsed = []
    monkeypatch.setattr(blocks, "split_block", counted(blocks.split_block, parsed))
    result = anomrank.detect(path, "1h", ignore=["prober", "flooder"], until="2024-04-02")
    at_first = len(parsed)
    incident = incident_of(result, "h3")
    assert_holds(result.evidence(incident), during(log, incident).query("src == 'h3'"))
    assert 0 < len(parsed) - at_first < at_first / 3


def test_context_changes_no_score(log):
    assert (anomrank.detect(log, "1h").score == anomrank.detect(log[["time", "src", "dst"]], "1h").score).all()


def test_unset_cells_and_icmp_codes_are_no_ports_and_no_bytes(log):
    untidy = log.astype({"dst_port": str, "bytes": str})
    flood = untidy.index[untidy["src"] == "flooder"]
    untidy.loc[flood[:1_500], ["proto", "dst_port"]] = "1", "0x0303"
    untidy.loc[flood[1_500:1_600], ["dst_port", "bytes"]] = "-"
    result = anomrank.detect(untidy, "1h")
    evidence = result.evidence(incident_of(result, "flooder"))
    assert (evidence.ports, evidence.protocols) == ({80: 400}, {"icmp": 1_500, "tcp": 500})
    assert evidence.bytes == log["bytes"][flood.difference(flood[1_500:1_600])].sum()


def test_bytes_that_nfdump_has_shortened_count_in_full(log, path):
    names = {"time": "Date first seen", "src": "Src IP Addr", "dst": "Dst IP Addr", "dst_port": "Dst Pt"}
    export = log.astype({"bytes": str}).assign(Duration=0, Packets=1)
    export.loc[export["src"] == "flooder", "bytes"] = "1.5 M"
    export.rename(columns=names | {"proto": "Proto", "bytes": "Bytes"}).assign(**{"Src Pt": 1}).to_csv(
        path, index=False
    )
    result = anomrank.detect(path, "1h")
    assert result.evidence(incident_of(result, "flooder")).bytes == 2_000 * 1_500_000


def test_a_log_without_context_still_gives_every_edge_with_its_weight_and_integer_names(log):
    names, ends = np.unique(log[["src", "dst"]], return_inverse=True)
    src, dst = ends.reshape(-1, 2).T
    result = anomrank.detect({"src": src, "dst": dst, "time": log["time"], "weight": np.full(len(log), 2)}, "1h")
    flooder, victim = names.searchsorted(["flooder", "h2"]).tolist()
    evidence = result.evidence(incident_of(result, str(flooder)))
    assert (evidence.bytes, evidence.ports, evidence.command) == (None, {}, None)
    assert evidence.edges.to_pylist() == [{"src": flooder, "dst": victim, "records": 2_000, "weight": 4_000}]


def test_each_group_has_its_own_evidence(log):
    tenants = {"a": log, "b": flow_log(seed=1)}
    result = anomrank.detect(pd.concat([rows.assign(key=key) for key, rows in tenants.items()]), "1h", by="key")
    for key, rows in tenants.items():
        in_the_whole = next(one for one in result.incidents if (one.group, one.source) == (key, "flooder"))
        assert_holds(result.evidence(in_the_whole), rows.query("src == 'flooder'"))
        own = result.groups[key]
        assert_holds(own.evidence(incident_of(own, "flooder")), rows.query("src == 'flooder'"))
    with pytest.raises(anomrank.OptionError, match="own incidents"):
        result.evidence(replace(result.incidents[0], id="another"))


def test_only_a_run_that_shows_evidence_reads_again_and_only_once(log, path, passes, tmp_path):
    command = ["detect", str(path), "--window", "1h"]
    result = anomrank.detect(path, "1h")
    assert repr(result) and main([*command, "-o", str(tmp_path / "scores.csv")]) == 0
    assert len(passes) == 0
    assert all(result.evidence(incident).records for incident in result.incidents)
    assert len(passes) == 1
    assert main([*command, "--report", str(tmp_path / "report.html")]) == 0
    assert len(passes) == 2
    log[["time", "src", "dst"]].to_csv(path, index=False)
    assert main(command) == 0
    assert len(passes) == 2


def test_a_pickled_result_finds_its_files_from_another_folder_but_holds_no_table(log, path, monkeypatch):
    monkeypatch.chdir(path.parent)
    pickled = pickle.dumps(anomrank.detect("log.csv", "1h"))
    monkeypatch.chdir(path.parent.parent)
    result = pickle.loads(pickled)
    assert result.evidence(incident_of(result, "flooder")).records == 2_000
    result = pickle.loads(pickle.dumps(anomrank.detect(log, "1h")))
    with pytest.raises(anomrank.InputError, match="table in memory, which is not pickled"):
        result.evidence(result.incidents[0])


def test_a_log_may_have_grown_but_not_changed_or_gone(log, path):
    grown, changed, gone = (anomrank.detect(path, "1h") for _ in range(3))
    with open(path, "a") as file:
        file.write("2024-04-02 03:59:59,a,b,1,tcp,1\n2024-05-01 00:00:00,a,b,1,tcp,1\n")
    assert grown.evidence(incident_of(grown, "flooder")).records == 2_000
    log[::2].to_csv(path, index=False)
    with pytest.raises(anomrank.InputError, match="cannot be read again: it has changed since"):
        changed.evidence(changed.incidents[0])
    path.unlink()
    with pytest.raises(anomrank.InputError, match=r"cannot be read again: .*log\.csv"):
        gone.evidence(gone.incidents[0])


def test_a_pipe_is_said_not_to_be_readable_again(path, monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
    assert main(["detect", "-", "--window", "1h"]) == 0
    out, err = capsys.readouterr()
    assert "flooder" in out and "anomrank records" not in out
    assert "can be read only once; save it as a file first" in err


def test_a_result_does_not_keep_a_large_table_alive(log, monkeypatch):
    monkeypatch.setattr(provenance, "SMALL_TABLE", 100)
    table = log.copy()
    kept, freed = anomrank.detect(table, "1h"), anomrank.detect(table, "1h")
    assert kept.evidence(incident_of(kept, "flooder")).records == 2_000
    reference = weakref.ref(table)
    del table
    gc.collect()
    assert reference() is None
    with pytest.raises(anomrank.InputError, match="no longer in memory"):
        freed.evidence(freed.incidents[0])


def test_an_index_is_no_incident_and_an_incident_is_no_index():
    result = anomrank.detect(flow_log(), "1h")
    with pytest.raises(anomrank.OptionError, match=r"result\.incidents\[0\]"):
        result.evidence(0)
    for wrong in (result.incidents[0], result.top(3)):
        with pytest.raises(TypeError, match=f"one window's index.* not this {type(wrong).__name__}"):
            result.explain(wrong)
