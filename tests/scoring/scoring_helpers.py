import numpy as np

from anomrank import Detector


def traffic(windows=200, seed=0, nodes=60, rate=40):
    """Skewed, recurring traffic with fractional weights, and some windows left empty."""
    rng = np.random.default_rng(seed)
    time = np.repeat(np.arange(windows), rng.poisson(rate, windows))
    time = time[(time % 37 != 20) & (time % 37 != 21)]
    src, dst = (nodes * rng.random((2, len(time))) ** 2).astype(np.int64)
    return {"src": src, "dst": nodes - 1 - dst, "time": time, "weight": rng.lognormal(0, 0.5, len(time))}


def with_edges(edges, window, src, dst, weight=1.0):
    extra = dict(zip(edges, np.broadcast_arrays(src, dst, window, weight), strict=False))
    return {name: np.concatenate([values, extra[name].ravel()]) for name, values in edges.items()}


def online(edges, **options):
    detector = Detector(**options)
    masks = (edges["time"] == window for window in range(edges["time"].min(), edges["time"].max() + 1))
    return [detector.update(edges["src"][mask], edges["dst"][mask], edges["weight"][mask]) for mask in masks]
