"""Experiments on network logs: finding attacks, staying calm without them, and learning a routine."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from statistics import fmean
from typing import Any, NamedTuple

import accuracy_cases as cases
import numpy as np
import peers
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from accuracy_cases import HOUR, PAPER_ATTACKS, PAPER_SKIP, Case, LabelledLog, Records
from accuracy_tables import BASELINE, Settings, print_table
from numpy.typing import NDArray

import anomrank
from anomrank import evaluation
from anomrank.result import Result

WARMUP = 32
ALERT_RATE = 0.01  # the default
WIDTHS = {"as given": 1, "half as wide": 0.5, "twice as wide": 2}


class Source(NamedTuple):
    files: tuple[str, ...]
    seconds: int  # in a window
    least_attacks: int = 1  # the attack records from which a window is anomalous


LABELLED = {
    "CTU-13": Source(("ctu13_s10",), 60, 20),
    "ICSFlow": Source(("icsflow",), 2),
    "DAPT 2020": Source(("dapt2020_friday",), 120),
    "AIT": Source(tuple(f"ait_ads_{site}" for site in ("fox", "santos", "shaw", "wilson")), 600, 5),
}
CALM = {
    "A public server (RITA)": ("rita_3days", 60),
    "A desktop (CTU-SME-11)": ("ctu_sme11_ubuntu", 60),
    "DAPT, Monday": ("dapt2020_monday_pvt", 60),
    "DAPT, Friday": ("dapt2020_friday", 120),
    "CTU-13": ("ctu13_s10", 30),
}


@cache
def load(file: str) -> LabelledLog:
    table = pq.read_table(cases.data_file(f"logs/{file}.parquet"))
    # AIT's `dnsteal` goes on for days from the start, so no detector of change can be asked to find it.
    attack = pc.and_(pc.equal(table["label"], 1), pc.not_equal(table["kind"], "dnsteal")).fill_null(False)
    return LabelledLog.of(file, table.append_column("seconds", table["time"]).append_column("attack", attack))


def labelled_cases(source: Source, factor: float = 1) -> list[Case]:
    return [load(file).case(source.seconds * factor, source.least_attacks, WARMUP) for file in source.files]


def real(settings: Settings) -> None:
    rows = []
    for width, factor in WIDTHS.items():
        by_score: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
        for name, source in LABELLED.items():
            for case in labelled_cases(source, factor):
                scores = {method: case.detect(method=method).score for method in settings.methods}
                scores[BASELINE] = np.bincount(case.records.window)
                for score, values in (scores | settings.peer_scores(case.records)).items():
                    by_score[score][name].append(case.average_precision(values))
        for score, by_source in by_score.items():
            means = [fmean(figures) for figures in by_source.values()]
            rows.append([width, score, *(f"{mean:.3f}" for mean in (*means, fmean(means)))])
    print_table("Real logs", "AP. AIT is the mean of four logs.", ["Windows", "Score", *LABELLED, "Mean"], rows)

    rows = []
    for name, source in LABELLED.items():
        figures = [case.alert_figures(case.detect(method=settings.methods[0])) for case in labelled_cases(source)]
        rows.append([name, *(f"{mean:.2f}" for mean in np.mean(figures, axis=0))])
    print_table("Alerts on real logs", f"With `{settings.methods[0]}`.", ["Log", "Precision", "Recall"], rows)


def calm_excess(file: str, width: float, by_bytes: bool = False, **options: Any) -> float:
    """How often a log without its attack records alerts, as a multiple of the setting."""
    log = load(file)
    normal = ~log.attack
    seconds = log.seconds[normal]
    edges = {"src": log.src[normal], "dst": log.dst[normal], "time": ((seconds - seconds[0]) // width).astype(np.int64)}
    if by_bytes:
        edges["weight"] = log.bytes[normal]
    result = anomrank.detect(edges, 1, **options)
    return float(result.alert.sum() / np.count_nonzero(result.edges[result.warmup :]) / ALERT_RATE)


def calm(settings: Settings) -> None:
    method = settings.methods[0]
    figures = {
        name: [
            *(calm_excess(file, seconds * factor, method=method) for factor in WIDTHS.values()),
            calm_excess(file, seconds, by_bytes=True, method=method),
        ]
        for name, (file, seconds) in CALM.items()
    }
    rows = [[name, f"{CALM[name][1]} s", *(f"{value:.1f}" for value in row)] for name, row in figures.items()]
    rows.append(["Mean", "", *(f"{mean:.1f}" for mean in np.mean(list(figures.values()), axis=0))])
    note = f"The share of judged windows that alert with `{method}`, as a multiple of the setting of {ALERT_RATE}."
    print_table("Calm logs", note, ["Log", "Window", *WIDTHS, "weighted by bytes"], rows)


class Office(NamedTuple):
    records: Records
    backups: NDArray[np.int64]  # their windows, from day 10 on
    odd_backups: dict[str, int]


def office(seed: int) -> Office:
    """Sixty days in quarters of an hour, busy in working hours, with a backup that starts a little after two."""
    rng = np.random.default_rng(seed)
    days, day, file_server, vault, stranger = 60, 96, 900, 901, 902
    hour = np.arange(days * day) % day / 4
    weekday = np.arange(days * day) // day % 7
    is_working = (hour >= 8) & (hour < 18) & (weekday < 5)
    window = np.repeat(np.arange(days * day), rng.poisson(np.where(is_working, 200, 20)))
    client = (300 * rng.random(len(window)) ** 2).astype(np.int64)
    favourites = 300 + rng.zipf(1.5, (300, 10)) % 200
    traffic = Records(client, favourites[client, rng.integers(10, size=len(window))], window)

    def backup(window: int, target: int = vault, times: int = 1) -> Records:
        size = times * rng.integers(300, 500)
        return Records(np.full(size, file_server), np.full(size, target), np.full(size, window))

    nights = np.arange(days) * day + 8 + rng.integers(2, size=days)
    odd = {"At another hour": nights[40] + day // 2, "20 times as large": nights[47], "To another target": nights[54]}
    usual = np.setdiff1d(nights, list(odd.values()))
    late, large, astray = odd.values()
    jobs = [*map(backup, usual), backup(late), backup(large, times=20), backup(astray, stranger)]
    return Office(traffic.plus(*jobs), usual[usual >= 10 * day], odd)


def routine(settings: Settings) -> None:
    alerted = defaultdict(list)
    for seed in settings.seeds:
        records, backups, odd_backups = office(seed)
        alert = records.detect(method=settings.methods[0]).alert
        alerted["Usual, after day 10"].extend(alert[backups])
        for name, window in odd_backups.items():
            alerted[name].append(alert[window])
    rows = [[name, f"{sum(alerts)} of {len(alerts)}"] for name, alerts in alerted.items()]
    print_table("Routine", f"Sixty generated days, over {settings.seed_note}.", ["Backups", "Alerted"], rows)


def darpa_variations() -> Iterator[tuple[str, Case]]:
    log = cases.darpa_log()
    for minutes in range(0, 60, 10):
        yield f"1h, moved by {minutes} minutes", log.case(HOUR, PAPER_ATTACKS, PAPER_SKIP, offset=60 * minutes)
    for minutes in (10, 30, 120):
        yield f"{minutes} minutes", log.case(60 * minutes, PAPER_ATTACKS, PAPER_SKIP * 60 // minutes)


def offsets(settings: Settings) -> None:
    rows = []
    for name, case in darpa_variations():
        result = case.detect(method=settings.methods[0])
        ranking = (case.average_precision(scores) for scores in (result.score, result.edges))
        rows.append([name, *(f"{figure:.3f}" for figure in (*ranking, *case.alert_figures(result)))])
    header = ["Windows", "AP", "Edge count's AP", "Alerts: precision", "recall"]
    print_table("DARPA in other windows", f"With `{settings.methods[0]}`.", header, rows)


def _scores_of_records(result: Result, records: Records) -> NDArray[np.float64]:
    table = pa.table({"start": records.window, "src": records.src, "dst": records.dst})
    table = table.append_column("record", [np.arange(len(table))])
    scored = result.edge_scores.select(["start", "src", "dst", "score"])
    scored = scored.cast(pa.schema([*list(table.schema)[:3], ("score", pa.float64())]))
    return table.join(scored, ["start", "src", "dst"]).sort_by("record")["score"].to_numpy()


def edges(settings: Settings) -> None:
    log = cases.darpa_log()
    hourly = log.case(HOUR, PAPER_ATTACKS, PAPER_SKIP).records
    method = settings.methods[0]
    scores = {method: _scores_of_records(hourly.detect(method=method, edge_scores=True), hourly)}
    minute = (log.seconds - log.seconds[0]) // 60
    for key in ("midas-f", "midas-r"):
        if key in settings.peers:
            scores[peers.NAMES[key]] = peers.run_sketch(settings.peers[key], log.src, log.dst, minute).scores

    judged = hourly.window >= PAPER_SKIP
    rows = []
    for name, values in scores.items():
        table = pa.table(hourly._asdict() | {"score": values, "attack": log.attack}).filter(judged)
        by_edge = table.group_by(list(Records._fields)).aggregate([("score", "max"), ("attack", "any")])
        precision = evaluation.average_precision(by_edge["attack_any"].to_numpy(), by_edge["score_max"].to_numpy())
        rows.append([name, f"{precision:.3f}", f"{evaluation.roc_auc(log.attack, values):.3f}"])
    note = f"DARPA's {len(by_edge):,} edges after hour {PAPER_SKIP}, and all its records. MIDAS has ticks of a minute."
    print_table("Edge scores", note, ["Score", "AP over edges", "ROC AUC over records"], rows)
