"""The labelled streams that accuracy is measured on. Import them to measure a variant of the detector."""

from __future__ import annotations

import os
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import ArrayLike, NDArray

import anomrank
from anomrank import evaluation
from anomrank.errors import AnomRankWarning
from anomrank.result import Result

KINDS = ("clique", "burst", "fan-out", "fan-in")
PAPER_SKIP = 256  # the windows of DARPA and ENRON that the paper uses only to learn means and variances
PAPER_ATTACKS = 50  # the attack records from which an hour of DARPA is anomalous
HOUR = 3_600


class Records(NamedTuple):
    """A stream as the peers take it: nodes are numbers, and windows count from 0 and never fall."""

    src: NDArray[np.int64]
    dst: NDArray[np.int64]
    window: NDArray[np.int64]

    @classmethod
    def in_order(cls, src: ArrayLike, dst: ArrayLike, window: ArrayLike) -> Records:
        order = np.argsort(window, kind="stable")
        return cls(*(np.asarray(column, np.int64)[order] for column in (src, dst, window)))

    def plus(self, *others: Records) -> Records:
        return self.in_order(*map(np.concatenate, zip(self, *others, strict=True)))

    def detect(self, **options: Any) -> Result:
        return anomrank.detect({"src": self.src, "dst": self.dst, "time": self.window}, 1, **options)


def number_nodes(src: ArrayLike, dst: ArrayLike) -> NDArray[np.int64]:
    """Sources and destinations as numbers, in the order of their names."""
    names = pa.chunked_array([pa.array(np.asarray(src)), pa.array(np.asarray(dst))])
    return pc.index_in(names, pc.unique(names).sort()).to_numpy().astype(np.int64).reshape(2, -1)


@dataclass(frozen=True, eq=False)
class Case:
    """A stream and its truth. `detect` takes scoring options; the first `skip` windows count in no figure."""

    name: str
    detect: Callable[..., Result]
    labels: NDArray[np.bool_]
    culprits: Mapping[int, Collection[Any]]  # by window
    skip: int
    records: Records | None = None  # for the peers

    def average_precision(self, scores: ArrayLike) -> float:
        return evaluation.average_precision(self.labels[self.skip :], np.asarray(scores)[self.skip :])

    def precision_at(self, scores: ArrayLike, k: int) -> float:
        return evaluation.precision_at(self.labels[self.skip :], np.asarray(scores)[self.skip :], k)

    def alert_figures(self, result: Result) -> tuple[float, float]:
        """Precision and recall."""
        raised = evaluation.alert_metrics(self.labels[self.skip :], result.alert[self.skip :])
        return raised.precision, raised.recall

    def culprit_named(self, result: Result) -> list[bool]:
        """For each true alert, whether the first node named took part."""
        leaders = result.leaders()
        true_alerts = self.skip + np.flatnonzero((result.alert & self.labels)[self.skip :])
        return [leaders[window] in self.culprits[window] for window in true_alerts.tolist()]


@dataclass(frozen=True)
class Background:
    """A real log to plant in. The sizes, in the order of KINDS, are small enough to hide in its swings of volume."""

    name: str
    file: str
    seconds: int
    skip: int
    sizes: tuple[int, int, int, int] = (6, 30, 25, 25)
    count: int = 40

    def widened(self, factor: float) -> Background:
        count = round(self.count / max(factor, 1))
        return replace(self, seconds=round(self.seconds * factor), skip=round(self.skip / factor), count=count)


ENRON = Background("ENRON", "enron.edges.gz", 86_400, PAPER_SKIP)
GRAPHS = (
    ENRON,
    Background("UCI messages", "uci-messages.konect.gz", 14_400, 200),
    Background("Digg", "digg.konect.gz", 1_800, 150),
)
FACTORY = Background("Westermo", "formats/nfdump-1.7.1.csv.gz", 10, 100, sizes=(5, 30, 12, 12), count=20)
VARIATIONS = {
    "Windows half as wide": [graph.widened(0.5) for graph in GRAPHS],
    "Windows three times as wide": [graph.widened(3) for graph in GRAPHS],
    "Smaller: clique 4, burst 15, fans 12": [replace(graph, sizes=(4, 15, 12, 12)) for graph in GRAPHS],
    "Larger: clique 10, burst 100, fans 60": [replace(graph, sizes=(10, 100, 60, 60)) for graph in GRAPHS],
    "40 industrial hosts, 10s: clique 5, burst 30, fans 12": [FACTORY],
}


def data_file(name: str) -> Path:
    folder = os.environ.get("ANOMRANK_DATA")
    if not folder:
        raise FileNotFoundError(f"ANOMRANK_DATA is unset: set it to the folder that holds {name}")
    if not (path := Path(folder, name)).is_file():
        raise FileNotFoundError(f"{path} is missing: put it there, or set ANOMRANK_DATA to the folder that holds it")
    return path


@dataclass(frozen=True, eq=False)
class LabelledLog:
    """Records in order of time, with numbers for nodes."""

    name: str
    src: NDArray[np.int64]
    dst: NDArray[np.int64]
    seconds: NDArray[Any]
    attack: NDArray[np.bool_]
    bytes: NDArray[Any] | None = None

    @classmethod
    def of(cls, name: str, table: pa.Table) -> LabelledLog:
        """From the columns `src`, `dst`, `seconds`, `attack` and, if it has one, `bytes`."""
        table = table.sort_by("seconds")
        src, dst = number_nodes(table["src"], table["dst"])
        sizes = table["bytes"].fill_null(0).to_numpy() if "bytes" in table.column_names else None
        return cls(name, src, dst, table["seconds"].to_numpy(), table["attack"].to_numpy(), sizes)

    def case(self, width: float, least_attacks: float, skip: int, offset: float = 0) -> Case:
        """Windows start `offset` seconds before the first record, and are anomalous from `least_attacks` records."""
        window = ((self.seconds - self.seconds[0] + offset) // width).astype(np.int64)
        records = Records(self.src, self.dst, window)
        return Case(self.name, records.detect, np.bincount(window, self.attack) >= least_attacks, {}, skip, records)


@cache
def _darpa_table() -> pa.Table:
    with zipfile.ZipFile(data_file("darpa_original.zip")) as archive, archive.open("darpa_original.csv") as file:
        table = pyarrow.csv.read_csv(file, pyarrow.csv.ReadOptions(column_names=["src", "dst", "time", "attack"]))
    dates = pc.replace_substring(table["time"], "07/32/1998", "08/01/1998")  # ten rows have this day
    return table.set_column(2, "time", pc.strptime(dates, "%m/%d/%Y-%H:%M", "s"))


@cache
def darpa_log() -> LabelledLog:
    table = _darpa_table()
    columns = {"seconds": table["time"].cast(pa.int64()), "attack": pc.not_equal(table["attack"], "-")}
    return LabelledLog.of("DARPA", pa.table({"src": table["src"], "dst": table["dst"], **columns}))


@cache
def darpa() -> Case:
    """The paper's protocol: hours counted from the first record, anomalous from 50 attack records."""
    table = _darpa_table()

    seconds = table["time"].cast(pa.int64()).to_numpy()
    attacks = table.append_column("hour", [(seconds - seconds.min()) // HOUR]).filter(pc.field("attack") != "-")
    culprits = defaultdict(set)
    for row in attacks.group_by(["hour", "src", "dst"]).aggregate([]).to_pylist():
        culprits[row["hour"]] |= {row["src"], row["dst"]}
    detect = partial(anomrank.detect, table.select(["src", "dst", "time"]), "1h", origin="start")
    return replace(darpa_log().case(HOUR, PAPER_ATTACKS, PAPER_SKIP), detect=detect, culprits=dict(culprits))


def rtm(kind: str, seed: int) -> Case:
    """The paper's InjectionS (a clique) or InjectionW (a burst), at 50 random steps after the first 300."""
    stream = evaluation.rtm_stream(seed=seed)
    added = evaluation.plant(stream, kind, 1, count=50, skip=300, anywhere=True, seed=seed)
    return Case(f"RTM {kind}", added.detect, added.labels, added.nodes, 300)


def planted(background: Background, kind: str, seed: int) -> Case:
    with warnings.catch_warnings(action="ignore", category=AnomRankWarning):  # or each copy repeats the reader's notes
        added = evaluation.plant(
            data_file(background.file),
            kind,
            f"{background.seconds}s",
            origin="start",
            size=background.sizes[KINDS.index(kind)],
            count=background.count,
            skip=background.skip,
            seed=seed,
        )
    since_first = added.data["time"] - added.data["time"][0]
    window = since_first // np.timedelta64(background.seconds, "s")
    records = Records(*number_nodes(added.data["src"], added.data["dst"]), window)
    return Case(f"{background.name} {kind}", added.detect, added.labels, added.nodes, background.skip, records)


def clean_streams(seed: int) -> Iterator[tuple[str, dict[str, NDArray[np.int64]]]]:
    for skewed in (False, True):
        for cycle in (False, True):
            name = f"{'Skewed' if skewed else 'Uniform'} degrees, {'daily cycle' if cycle else 'steady'}"
            yield name, evaluation.clean_stream(3_000, daily_cycle=cycle, skewed=skewed, seed=seed)
