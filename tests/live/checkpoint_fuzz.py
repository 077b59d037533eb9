"""Damages checkpoints behind a valid checksum. Each must be refused, or else go on giving finite scores.

python tests/live/checkpoint_fuzz.py [ROUNDS [SEED]]
"""

import hashlib
import json
import math
import random
import struct
import sys
import tempfile
import warnings
from collections import Counter
from itertools import islice
from pathlib import Path

import numpy as np
from live_helpers import EPOCH
from make_fixtures import DETECTORS, FIXTURES, SAVED, window

import anomrank
from anomrank.base.checkpoint import VERSION, read_checkpoint
from anomrank.live.options import WatchOptions
from anomrank.live.scorer import RefusedWindow
from anomrank.live.state import starting_state
from anomrank.pipeline.saving import restore_pipeline

NUMBERS = [0, 1, -1, 2, 255, 2**31, 2**32 - 1, 2**40, 2**53, 2**62, 2**63 - 1, -(2**63), 0.5]
NUMBERS += [1e-320, 1e-100, 1e-30, 1e29, 1e99, 1e149, 1e199, 1e308, -1e99, math.inf, math.nan]
VALUES = [*NUMBERS, 10**400, None, True, "", "paper", "stream", "uint8", "float64", "object", [], {}, [[0, 2**62]]]


def unpack(data):
    """The file as docs/checkpoints.md describes it, read without the package."""
    magic, version, size = struct.unpack_from("<12sIQ", data)
    assert (magic, size % 8) == (b"\x89ANOMRANK\r\n\x1a", 0) and 1 <= version <= VERSION
    assert hashlib.sha256(data[:-32]).digest() == data[-32:]
    header, arrays, position = json.loads(data[24 : 24 + size]), {}, 24 + size
    for name, kind, length in header.pop("arrays"):
        arrays[name] = np.frombuffer(data, np.dtype(kind).newbyteorder("<"), length, position).copy()
        position += math.ceil(arrays[name].nbytes / 8) * 8
    assert position == len(data) - 32
    return header, arrays


def pack(header, arrays, version=VERSION):
    text = json.dumps({"arrays": [[name, a.dtype.name, len(a)] for name, a in arrays.items()]} | header).encode()
    text += b" " * (-len(text) % 8)
    body = struct.pack("<12sIQ", b"\x89ANOMRANK\r\n\x1a", version, len(text)) + text
    return sealed(body + b"".join(a.tobytes() + bytes(-a.nbytes % 8) for a in arrays.values()))


def sealed(body):
    return bytes(body) + hashlib.sha256(body).digest()


def mutate(data, rng):
    """A damaged file, and what was done to it."""
    header, arrays = unpack(data)
    version = data[12]
    how, name = rng.random(), rng.choice(list(arrays))
    values = arrays[name]
    if how < 0.15:
        body, place = bytearray(data[:-32]), rng.randrange(rng.choice([24, 2000, len(data) - 32]))
        body[place] ^= 1 << rng.randrange(8)
        return sealed(body), f"byte {place} = {body[place]}"
    if how < 0.45:
        if how < 0.2:
            header["arrays"] = [[name, a.dtype.name, len(a)] for name, a in arrays.items()]
        parent, path = header, [rng.choice(list(header)) if how >= 0.2 else "arrays"]
        while isinstance(inner := parent[path[-1]], dict | list) and inner and rng.random() < 0.95:
            parent = inner
            path.append(rng.choice(list(inner)) if isinstance(inner, dict) else rng.randrange(len(inner)))
        near = [inner + rng.randrange(-3, 4)] * 15 if type(inner) is int else []
        parent[path[-1]] = rng.choice(VALUES + near)
        return pack(header, arrays, version), f"{path} = {parent[path[-1]]!r:.50}"
    if how < 0.6 or not len(values):
        changed = rng.choice([values[1:], values[:0], np.tile(values, 2), values[::-1], values.view(np.uint8), None])
        arrays = {key: a for key, a in (arrays | {name: changed}).items() if a is not None}
        return pack(header, arrays, version), f"{name} = {changed!r:.80}"
    place = rng.choice([rng.randrange(len(values))] * 3 + [slice(None)])
    with np.errstate(all="ignore"):
        values[place] = np.array(rng.choice(NUMBERS)).astype(values.dtype)
    return pack(header, arrays, version), f"{name}[{place}] = {values[place]!r:.50}"


def use(path, kind):
    """The scores of the next few windows, or None if the file is refused."""
    try:
        if kind == "watch":
            starting_state(WatchOptions("-", state=str(path)))
        loaded = (anomrank.Stream if kind == "watch" else anomrank.Detector).load(path)
    except anomrank.CheckpointError:
        return None
    verdicts = []
    for number in range(SAVED, SAVED + 6):
        src, dst, weight = window(number)
        if kind == "watch":
            verdicts += islice(loaded.feed(src, dst, [EPOCH + 60 * number] * len(src), weight), 3)
        else:
            verdicts.append(loaded.update(src, dst, weight))
    verdicts += islice(loaded.flush(), 3) if kind == "watch" else []
    assert all(verdict.explain().sentence for verdict in verdicts[-2:])
    return [verdict.score for verdict in verdicts] + ([] if kind == "watch" else [*loaded.node_scores()[1:]])


def in_both_versions(path):
    """A version-1 file, and the same with its pipeline as this release saves it."""
    header, arrays = unpack(path.read_bytes())
    pipeline = restore_pipeline(header["kind"], read_checkpoint(path), str(path))
    others = {name: a for name, a in arrays.items() if not name.startswith(("graph.", "method.", "alerts."))}
    return path.read_bytes(), pack(header, others | pipeline.state())


def fuzz(folder, rounds, seed, before_each=lambda: None):
    """How many files were refused and how many loaded, and the cases that did neither cleanly."""
    rng, outcomes, failures = random.Random(seed), Counter(), []
    paths = [FIXTURES / "version-1" / f"{name}.state" for name in (*DETECTORS, "watch")]
    originals = {path.stem: in_both_versions(path) for path in paths}
    for _ in range(rounds):
        kind = rng.choice([*originals, "watch"])
        damaged, what = mutate(rng.choice(originals[kind]), rng)
        (folder / "fuzzed").write_bytes(damaged)
        before_each()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                warnings.simplefilter("ignore", anomrank.AnomRankWarning)
                scores = use(folder / "fuzzed", kind)
            assert all(np.isfinite(values).all() for values in scores or ()), "a score is not finite"
            outcomes["refused" if scores is None else "loaded"] += 1
        except RefusedWindow:  # a weight turned negative is a valid deletion, of more than is there
            outcomes["refused"] += 1
        except Exception as error:
            failures.append(f"{kind}: {what}: {error!r:.200}")
    return outcomes, failures


if __name__ == "__main__":
    import resource
    import signal

    def give_up(*_):
        raise TimeoutError("it hangs")

    signal.signal(signal.SIGALRM, give_up)
    rounds, seed = [*map(int, sys.argv[1:]), *[20_000, 0][len(sys.argv) - 1 :]]
    with tempfile.TemporaryDirectory() as temporary:
        outcomes, failures = fuzz(Path(temporary), rounds, seed, lambda: signal.alarm(5))
    signal.alarm(0)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> (20 if sys.platform == "darwin" else 10)
    print("| Files | Refused | Loaded and scored | Failures | Peak memory, MiB |\n|---|---|---|---|---|")
    print(
        f"| {rounds:,} | {outcomes['refused']:,} | {outcomes['loaded']:,} | {len(failures)} | {peak} |",
        *failures,
        sep="\n",
    )
    sys.exit(bool(failures))
