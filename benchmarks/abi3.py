"""What building for the stable ABI costs: python benchmarks/abi3.py. It needs Cython and setuptools.

It builds the engine both ways in a temporary folder, and times the two builds by turns, each in a fresh process.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ROUNDS = 15


def build(folder, abi3):
    for name in ("anomrank", "src_pyx"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    shutil.copy(ROOT / "setup.py", folder)
    command = [sys.executable, "setup.py", "build_ext", "--inplace"]
    subprocess.run(command, cwd=folder, env=os.environ | {"ANOMRANK_ABI3": abi3}, check=True, stdout=subprocess.DEVNULL)
    return folder


def measure():
    """Processor seconds for each workload, from one that is all engine to one that is all calls into it."""
    import numpy as np

    import anomrank

    rng, count = np.random.default_rng(0), 1_000_000
    src, dst = rng.zipf(1.5, (2, count)) % 20_000
    log, detector = {"src": src, "dst": dst, "time": np.arange(count) // 2_000}, anomrank.Detector()
    anomrank.detect({name: column[:400_000] for name, column in log.items()}, 1)  # loads the modules

    def update():
        for start in range(0, 50_000, 100):
            detector.update(src[start : start + 100], dst[start : start + 100])

    def read():
        for _ in range(5):
            {node: dict(edges) for node, edges in detector.graph.items()}

    seconds = {}
    for name, work in [
        ("`detect`, a million records in 500 windows", lambda: anomrank.detect(log, 1)),
        ("`Detector.update`, 500 windows of 100 records", update),
        ("Reading `Detector.graph` edge by edge", read),
    ]:
        start = time.process_time()
        work()
        seconds[name] = time.process_time() - start
    return seconds


def measure_in(folder):
    environment = os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
    return json.loads(subprocess.check_output([sys.executable, __file__, "--measure"], env=environment))


def main():
    with tempfile.TemporaryDirectory() as scratch:
        builds = [build(Path(scratch, abi3), abi3) for abi3 in "01"]
        rounds = [[measure_in(folder) for folder in builds] for _ in range(ROUNDS)]
    print("| Workload | Full ABI, s | abi3, s | Cost: median of the rounds (quartiles) |\n|---|---|---|---|")
    for name in rounds[0][0]:
        full, stable = (statistics.median(pair[side][name] for pair in rounds) for side in (0, 1))
        low, middle, high = statistics.quantiles(pair[1][name] / pair[0][name] - 1 for pair in rounds)
        print(f"| {name} | {full:.3f} | {stable:.3f} | {middle:+.1%} ({low:+.1%} to {high:+.1%}) |")


if __name__ == "__main__":
    if "--measure" in sys.argv:
        print(json.dumps(measure()))
    else:
        main()
