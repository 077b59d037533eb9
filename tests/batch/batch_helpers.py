"""A small log of several tenants, and what it means for two results to be equal."""

import numpy as np
import pandas as pd

ARRAYS = ("start", "edges", "score", "score_s", "score_w", "alert")
TENANTS = ("acme", "zeta", "10", "9", "Ünï")


def make_log(records=6000, seed=0):
    """In time order, over five days. Weights are fractions, so that the order of summing could show."""
    random = np.random.default_rng(seed)
    seconds = random.integers(0, 120 * 3600, records)
    tenant = random.choice(len(TENANTS), records)
    seconds = np.where(tenant == 1, seconds // 2 + 40 * 3600, seconds)  # one starts late and ends early
    src, dst = random.zipf(2, records) % 20, random.zipf(1.5, records) % 30
    scan = slice(0, 80)
    seconds[scan], tenant[scan], src[scan], dst[scan] = 100 * 3600, 0, 25, np.arange(100, 180)
    log = pd.DataFrame(
        {
            "time": pd.Timestamp("2024-03-09") + pd.to_timedelta(seconds, unit="s"),
            "src": [f"host{node}" for node in src],
            "dst": [f"host{node}" if node % 2 else f"a-long-name-{node}.example.org" for node in dst],
            "weight": random.integers(1, 5000, records) / 1000,
            "tenant": np.array(TENANTS)[tenant],
        }
    )
    return log.sort_values("time", kind="stable", ignore_index=True)


def write_files(log, folder, count, suffix="parquet"):
    folder.mkdir(exist_ok=True)
    for number, rows in enumerate(np.array_split(np.arange(len(log)), count)):
        part, path = log.iloc[rows], folder / f"{number}.{suffix}"
        part.to_parquet(path, index=False) if suffix == "parquet" else part.to_csv(path, index=False)
    return folder


def assert_same(found, expected):
    """Bit for bit. Explanations are slow to word, so they are compared for alerts and every seventh window."""
    for name in (*ARRAYS, "group"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name), err_msg=name, strict=True)
    assert found.channels.keys() == expected.channels.keys()
    for name, values in expected.channels.items():
        np.testing.assert_array_equal(found.channels[name], values, err_msg=name)
    assert (found.window, found.warmup, found.method) == (expected.window, expected.warmup, expected.method)
    assert found.leaders() == expected.leaders()
    for row in {*range(0, len(expected), 7), *np.flatnonzero(expected.alert)}:
        assert found.explain(row) == expected.explain(row)
