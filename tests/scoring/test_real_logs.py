"""The default method on public network logs. docs/accuracy.md has the full figures, and the logs' origins."""

import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import anomrank
from anomrank import evaluation


def load(data_dir, name):
    return pq.read_table(data_dir / "logs" / f"{name}.parquet", columns=["src", "dst", "time", "label"])


def score(log, seconds):
    return anomrank.detect(log.drop_columns("label"), f"{seconds}s", origin="start")


@pytest.mark.parametrize(("name", "seconds", "least_attacks"), [("ctu13_s10", 60, 20), ("icsflow", 2, 1)])
def test_attacks_rank_first(data_dir, name, seconds, least_attacks):
    log = load(data_dir, name)
    labels = evaluation.labels_from_edges(log, f"{seconds}s", label="label", min_count=least_attacks, origin="start")
    assert evaluation.average_precision(labels[32:], score(log, seconds).score[32:]) >= 0.95


def test_the_floods_of_ctu_13_alert_at_once_and_go_on_alerting(data_dir):
    result = score(load(data_dir, "ctu13_s10"), 60)
    assert result.alert[120:135].all()
    assert result.alert[264:267].any()


def test_calm_logs_alert_near_the_setting(data_dir):
    widths = {"rita_3days": 60, "ctu_sme11_ubuntu": 60, "dapt2020_monday_pvt": 60, "dapt2020_friday": 120}
    rates = []
    for name, seconds in widths.items():
        result = score(load(data_dir, name).filter(pc.field("label") != 1), seconds)
        rates.append(result.alert.sum() / np.count_nonzero(result.edges[result.warmup :]))
    assert np.mean(rates) <= 0.025
    assert max(rates) <= 0.045
