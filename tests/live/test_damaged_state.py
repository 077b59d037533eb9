"""A watcher's own parts of a checkpoint, damaged behind a valid checksum: they are refused, or else they work."""

import json
import os
import random
import shutil

import numpy as np
import pytest
from checkpoint_fuzz import VALUES, mutate, pack, unpack
from live_helpers import command, csv_lines, output_of, traffic

RECORDS = traffic(7, windows=70, each=12, gaps=False)
HEADER, *LINES = csv_lines(RECORDS | {"sensor": ["a"] * len(RECORDS["src"])})
SEEN = 55 * 12  # records, the last of which are in an incident
ROUNDS = int(os.environ.get("ANOMRANK_FUZZ_ROUNDS", "60"))


def damage_json(values, rng):
    """Replace one value somewhere in an array that holds JSON."""
    holder = [json.loads(values.tobytes())]
    parent, key = holder, 0
    while isinstance(inner := parent[key], dict | list) and inner and rng.random() < 0.9:
        parent, key = inner, rng.choice(list(inner)) if isinstance(inner, dict) else rng.randrange(len(inner))
    if isinstance(inner, str) and inner.startswith(("[", "{")):
        parent[key] = damage_json(np.frombuffer(inner.encode(), np.uint8), rng).tobytes().decode()
    else:
        parent[key] = rng.choice(VALUES)
    return np.frombuffer(json.dumps(holder[0]).encode(), np.uint8)


def damage(state, rng):
    header, arrays = unpack(state)
    if rng.random() < 0.3:
        name = rng.choice(["watch.open_incidents", "watch.undelivered", "watch.output_standing", "groups.keys"])
        return pack(header, arrays | {name: damage_json(arrays[name], rng)})
    own_header = {name: header.pop(name) for name in ("watch", "groups", "unit")}
    own_arrays = {name: arrays.pop(name) for name in list(arrays) if name.startswith(("watch.", "groups."))}
    while True:
        try:
            damaged_header, damaged_arrays = unpack(mutate(pack(own_header, own_arrays), rng)[0])
        except (AssertionError, ValueError, LookupError, TypeError, OverflowError):  # the frame itself was hit
            continue
        return pack(header | damaged_header, arrays | damaged_arrays)


@pytest.mark.drill
@pytest.mark.parametrize("source", ["logs", "logs/flows.log"])
def test_a_damaged_state_is_refused_or_runs(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("anomrank.read.follow.drops.arrivals.REST", 0)
    (tmp_path / "logs").mkdir()
    log, state = tmp_path / "logs" / "flows.log", tmp_path / "state"
    flags = (source, "--once", "--state", state, "-o", "rows.csv", "--incidents", "incidents.jsonl")
    log.write_bytes(HEADER + b"".join(LINES[:SEEN]))
    output_of("watch", *flags, "--window", "1m", "--by", "sensor", "--on-alert", "exit 1")
    whole = state.read_bytes()
    assert all(json.loads(unpack(whole)[1][name].tobytes()) for name in ("watch.open_incidents", "watch.undelivered"))
    shutil.copyfile("rows.csv", "kept.csv")
    log.rename(f"{log}.1")
    log.write_bytes(HEADER + b"".join(LINES[SEEN:]))
    rng, statuses = random.Random(ROUNDS), set()
    for _ in range(ROUNDS):
        state.write_bytes(damage(whole, rng))
        shutil.copyfile("kept.csv", "rows.csv")
        statuses.add(command("watch", *flags, "--flush", "--on-alert", "exit 1")[0])
    assert {0, 1} <= statuses
