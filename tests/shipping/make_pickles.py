"""Writes a release's pickles into fixtures/, which every later release must open, and what they must give.

    python tests/shipping/make_pickles.py

Run it once for each release. A released folder is never written again.
"""

import json
import pickle
from dataclasses import asdict
from pathlib import Path

import anomrank
from anomrank import evaluation

FIXTURES = Path(__file__).with_name("fixtures")
EPOCH = 1_700_000_040
SAVED = 60  # windows
SCAN, FLOOD = 45, 52


def records(number):
    """Arithmetic, as no random generator promises the same numbers for ever."""
    pairs = [(f"host{(number * k + k * k) % 7}", f"host{(number + k**3) % 11}") for k in range(1, 7 + number % 3)]
    if number in (SCAN, SAVED + 5):
        pairs += [("scanner é", f"target{number}-{k}") for k in range(40)]
    if number == FLOOD:
        pairs += [("host1", "host2")] * 300
    return [src for src, _ in pairs], [dst for _, dst in pairs]


def log(windows):
    columns = {"src": [], "dst": [], "time": []}
    for number in windows:
        src, dst = records(number)
        columns["src"] += src
        columns["dst"] += dst
        columns["time"] += [EPOCH + 60 * number] * len(src)
    return columns


def log_of_two_sites():
    north, south = log(range(SAVED)), log(range(5, SAVED - 5))
    sites = ["north"] * len(north["src"]) + ["south"] * len(south["src"])
    return {name: north[name] + south[name] for name in north} | {"site": sites}


def described(result):
    """What a result says, as far as release 0.1 could say it."""
    explanations = [result.explain(window) for window in range(len(result))]
    return {
        "start": result.start.astype(str).tolist(),
        "columns": {name: getattr(result, name).tolist() for name in ("edges", "score", "score_s", "score_w", "alert")},
        "channels": {name: values.tolist() for name, values in result.channels.items()},
        "facts": [result.method, result.window, result.warmup, result.summary.records, result.summary.columns],
        "leaders": result.leaders(),
        "kinds": [why.kind for why in explanations],
        "sentences": [why.sentence for why in explanations],
        "nodes": [[asdict(node) for node in why.nodes] for why in explanations],
        "edges": [[asdict(edge) for edge in why.edges] for why in explanations],
        "group": None if result.group is None else result.group.tolist(),
        "groups": {key: described(group) for key, group in result.groups.items()},
    }


def main(folder):
    detector = anomrank.Detector()
    for number in range(SAVED):
        detector.update(*records(number))
    stream = anomrank.Stream("1m")
    list(stream.feed(**log(range(SAVED))))
    results = {
        "result": anomrank.detect(log(range(SAVED)), "1m"),
        "result-paper": anomrank.detect(log(range(SAVED)), "1m", method="paper", directed=False),
        "result-grouped": anomrank.detect(log_of_two_sites(), "1m", by="site"),
    }
    planted = evaluation.plant(log(range(SCAN)), "burst", "1m", count=2, skip=35)
    for name, value in (results | {"detector": detector, "stream": stream, "planted": planted}).items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value))
    expected = {name: described(result) for name, result in results.items()}
    expected["planted"] = {str(window): nodes for window, nodes in planted.nodes.items()}
    (folder / "expected.json").write_text(json.dumps(expected, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    release = FIXTURES / f"release-{anomrank.__version__}"
    release.mkdir()
    main(release)
