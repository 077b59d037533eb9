"""Dask, on worker processes that these tests start. The oracle is the same run in one process."""

import os
import socket
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from batch_helpers import assert_same, make_log, write_files

import anomrank
from anomrank.batch.cluster import plan
from anomrank.batch.cluster.connection import local_cluster
from anomrank.cli import main

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")
distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")  # comes with distributed

pytestmark = pytest.mark.filterwarnings("ignore::anomrank.AnomRankWarning")
both_modes = pytest.mark.parametrize("by", [None, "tenant"])


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="module")
def log():
    return make_log()


@pytest.fixture(scope="module")
def shuffled(log):
    return log.sample(frac=1, random_state=0, ignore_index=True)


@pytest.fixture(autouse=True)
def short_stretches(monkeypatch):
    monkeypatch.setattr(plan, "STRETCH_ROWS", 900)


def frame_of(pieces):
    return dd.from_map(lambda number: pieces[number], range(len(pieces)), meta=pieces[0].iloc[:0])


def test_a_local_cluster_listens_only_on_loopback(client):
    workers = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
    assert len({process.pid for process in workers} - {os.getpid()}) == 2
    for process in [psutil.Process(), *workers]:
        assert {link.laddr.ip for link in process.net_connections() if link.status == "LISTEN"} == {"127.0.0.1"}


@both_modes
@pytest.mark.parametrize("room", [plan.SURVEYED_BYTES, 0])
def test_a_chosen_window_whether_the_workers_keep_the_records_or_not(client, shuffled, tmp_path, monkeypatch, by, room):
    monkeypatch.setattr(plan, "SURVEYED_BYTES", room)
    files = write_files(shuffled, tmp_path, 3, "csv")
    found = anomrank.detect(files, by=by, timezone="Asia/Tokyo", scheduler=client)
    expected = anomrank.detect(files, by=by, timezone="Asia/Tokyo")
    assert np.array_equal(found.score, expected.score)
    assert found.summary == expected.summary


@both_modes
def test_edge_scores_are_those_of_one_process(client, shuffled, log, tmp_path, by):
    found = anomrank.detect(write_files(shuffled, tmp_path, 3), "1h", by=by, edge_scores=True, scheduler=client)
    assert found.edge_scores.equals(anomrank.detect(log, "1h", by=by, edge_scores=True).edge_scores)


@both_modes
@pytest.mark.parametrize(
    ("order", "count", "suffix"), [("time", 1, "csv"), ("time", 7, "parquet"), ("none", 4, "csv.gz")]
)
def test_files_however_they_are_split(client, log, shuffled, tmp_path, by, order, count, suffix):
    files = write_files(log if order == "time" else shuffled, tmp_path, count, suffix)
    found = anomrank.detect(files, "1h", by=by, scheduler=client)
    assert_same(found, anomrank.detect(log, "1h", by=by))
    assert found.summary == anomrank.detect(files, "1h", by=by).summary
    assert found.alert.any()


@both_modes
def test_a_frame_with_empty_and_tiny_partitions(client, shuffled, by):
    frame = frame_of([shuffled[:0], shuffled[:1], shuffled[1:3000], shuffled[:0], shuffled[3000:]])
    options = {"by": by, "method": "paper", "half_life": "5h"}
    assert_same(anomrank.detect(frame, "1h", scheduler=client, **options), anomrank.detect(shuffled, "1h", **options))


def test_a_frame_runs_on_the_current_client_or_else_on_threads(client, log):
    indexed = log.set_index("time")
    frame, expected = dd.from_pandas(indexed, npartitions=3), anomrank.detect(indexed, "1h")
    assert_same(anomrank.detect(frame, "1h"), expected)
    with distributed.Client(client.scheduler.address), distributed.get_task_stream() as stream:
        assert_same(anomrank.detect(frame, "1h"), expected)
    assert sum(str(task["key"]).startswith("sum_stream") for task in stream.data) == 3


@pytest.mark.parametrize("origin", [None, "start"])
def test_the_window_is_chosen_from_all_partitions(client, log, origin):
    frame = frame_of([log[5990:], log[:10], log[10:5990]])  # each alone would choose another
    assert_same(anomrank.detect(frame, origin=origin, scheduler=client), anomrank.detect(log, origin=origin))


def test_the_step_of_the_times_is_that_of_all_partitions():
    pieces = [pd.DataFrame({"src": "a", "dst": "b", "time": np.repeat(np.arange(at, 4000, 200), 99)}) for at in (0, 50)]
    assert anomrank.detect(frame_of(pieces)).window == anomrank.detect(pd.concat(pieces)).window == "50"


def test_the_last_partition_settles_day_and_month_for_all(client, log, tmp_path):
    written = log.assign(time=log.time.dt.strftime("%d/%m/%Y %H:%M:%S"))  # only 13/03 tells
    expected = anomrank.detect(log, "1h")
    assert_same(anomrank.detect(write_files(written, tmp_path, 3, "csv"), "1h", scheduler=client), expected)
    assert_same(anomrank.detect(dd.from_pandas(written, npartitions=3), "1h", scheduler=client), expected)


def around_each_stretch(monkeypatch, before=lambda tally: None, after=lambda: None):
    score_stream = plan.score_stream

    def watched(stretches):
        for tally in stretches:
            before(tally)
            yield tally
            after()

    monkeypatch.setattr(
        plan, "score_stream", lambda stretches, *rest, **named: score_stream(watched(stretches), *rest, **named)
    )


def test_only_a_stretch_at_a_time_comes_back(client, shuffled, tmp_path, monkeypatch):
    held = []
    around_each_stretch(monkeypatch, before=lambda tally: held.append(tally.rows))
    anomrank.detect(write_files(shuffled, tmp_path, 3), "1h", scheduler=client)
    assert max(held) <= plan.STRETCH_ROWS < sum(held) / 3
    assert sum(held) == len(shuffled.assign(time=shuffled.time.dt.floor("h")).drop_duplicates(["time", "src", "dst"]))


@both_modes
@pytest.mark.drill  # Dask may try the dead worker for 30 seconds
def test_a_worker_is_killed_while_it_holds_sums(client, shuffled, tmp_path, monkeypatch, by):
    killed = []

    def kill_once():
        if not killed:
            held = {at: sum(str(key).startswith("sum_") for key in keys) for at, keys in client.has_what().items()}
            killed.append(victim := max(held, key=held.get))
            assert held[victim]
            psutil.Process(client.run(os.getpid, workers=[victim])[victim]).kill()

    # One stream: after the first stretch is scored. Groups: after the first bundle of them has come back.
    around_each_stretch(monkeypatch, after=kill_once)
    join_groups = plan.join_groups
    monkeypatch.setattr(
        plan, "join_groups", lambda scored, *rest: join_groups(((group, kill_once())[0] for group in scored), *rest)
    )
    found = anomrank.detect(write_files(shuffled, tmp_path, 5), "1h", by=by, scheduler=client)
    assert_same(found, anomrank.detect(shuffled, "1h", by=by))
    client.wait_for_workers(2, timeout=60)
    assert killed[0] not in client.nthreads()


@both_modes
def test_a_worker_dies_while_it_reads(client, shuffled, tmp_path, by):
    mark, coordinator = tmp_path / "died", os.getpid()

    def read(number):
        if number == 2 and os.getpid() != coordinator and not mark.exists():
            mark.touch()
            psutil.Process().kill()
        return shuffled[number::4]

    found = anomrank.detect(dd.from_map(read, range(4), meta=shuffled[:0]), "1h", by=by, scheduler=client)
    assert mark.exists()
    assert_same(found, anomrank.detect(shuffled, "1h", by=by))
    assert found.summary.records == len(shuffled)
    client.wait_for_workers(2, timeout=60)


@both_modes
def test_the_first_bad_row_names_its_file_and_line(client, log, tmp_path, monkeypatch, by):
    write_files(log, tmp_path / "logs", 4, "csv")
    monkeypatch.chdir(tmp_path)  # and the workers are elsewhere
    for name, line in (("1.csv", 1400), ("3.csv", 2)):
        path = tmp_path / "logs" / name
        lines = path.read_text("utf-8").splitlines(keepends=True)
        path.write_text("".join([*lines[: line - 1], "soon,a,b,1,acme\n", *lines[line - 1 :]]), "utf-8")
    (tmp_path / "logs" / "4.csv").write_text("time,src,dst,weight,tenant\n2024-03-09 00:00:00,a,,1,acme\n")
    with pytest.raises(anomrank.InputError, match=r"^logs.1\.csv, line 1400: the time 'soon'"):
        anomrank.detect("logs", "1h", by=by, scheduler=client)
    found = anomrank.detect("logs", "1h", by=by, scheduler=client, skip_bad_rows=True)
    assert_same(found, anomrank.detect(log, "1h", by=by))
    assert found.summary == anomrank.detect("logs", "1h", by=by, skip_bad_rows=True).summary
    assert found.summary.skipped == 3
    with pytest.raises(anomrank.InputError, match="all 1 are bad rows"):
        anomrank.detect("logs/4.csv", "1h", by=by, scheduler=client, skip_bad_rows=True)


def test_a_bad_row_of_a_frame_names_its_partition(client, log):
    broken = log.assign(weight=log.weight.mask(log.index == 3017))
    with pytest.raises(anomrank.InputError, match=r"^partition 1, row 17: the weight is missing"):
        anomrank.detect(dd.from_pandas(broken, npartitions=2), "1h", scheduler=client)


@both_modes
@pytest.mark.parametrize(("time", "weight", "said"), [(5, -3, "the window at 5, the edge"), (10**9, 1, "the limit is")])
def test_faults_across_partitions_read_as_in_one_process(client, by, time, weight, said):
    log = pd.DataFrame({"src": "a", "dst": "b", "time": [0, time], "weight": [2, weight], "tenant": "x"})
    with pytest.raises(anomrank.InputError, match=said) as expected:
        anomrank.detect(log, 1, by=by)
    with pytest.raises(anomrank.InputError) as found:
        anomrank.detect(dd.from_pandas(log, npartitions=2), 1, by=by, scheduler=client)
    assert str(found.value) == str(expected.value)


def test_what_workers_cannot_read_is_refused(client, log, tmp_path):
    with zipfile.ZipFile(tmp_path / "logs.zip", "w") as archive:
        archive.writestr("a.csv", log.to_csv(index=False))
    for data in (log, tmp_path / "logs.zip"):
        with pytest.raises(anomrank.OptionError, match="workers cannot open"):
            anomrank.detect(data, "1h", scheduler=client)
    with pytest.raises(anomrank.InputError, match="give a Dask DataFrame"):
        anomrank.detect(dd.from_pandas(log.src, npartitions=1), "1h")
    with pytest.raises(anomrank.InputError, match="no records"):
        anomrank.detect(frame_of([log[:0], log[:0]]), "1h")


def test_a_scheduler_that_cannot_be_used(client, log, tmp_path, monkeypatch):
    files = write_files(log, tmp_path, 1)
    for wrong in (3, "", "tcp://127.0.0.1:port"):
        with pytest.raises(anomrank.OptionError, match="tcp://host:8786"):
            anomrank.detect(files, "1h", scheduler=wrong)
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "200ms"}):
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(anomrank.AnomRankError, match="no Dask scheduler answers"):
            anomrank.detect(files, "1h", scheduler=f"127.0.0.1:{deaf.getsockname()[1]}")
    monkeypatch.setattr("anomrank.batch.cluster.connection.VERSION", "99")
    with pytest.raises(anomrank.AnomRankError, match=r"the worker .* has anomrank .*'anomrank\[dask\]==99'"):
        anomrank.detect(files, "1h", scheduler=client)


def test_the_command_writes_the_same_bytes(client, shuffled, tmp_path, capsys):
    command = ["detect", str(write_files(shuffled, tmp_path, 3)), "--window", "1h", "--by", "tenant", "-o", "-"]
    assert main(command) == 0
    expected = capsys.readouterr()
    assert main([*command, "--scheduler", client.scheduler.address]) == 0
    assert capsys.readouterr().out == expected.out
    local = [sys.executable, "-m", "anomrank", *command, "--scheduler", "local"]
    done = subprocess.run(local, capture_output=True, encoding="utf-8")
    assert (done.returncode, done.stdout, done.stderr) == (0, expected.out, expected.err)
