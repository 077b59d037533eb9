"""The experiments of the paper (Yoon, Hooi, Shin and Faloutsos, KDD 2019), with its figures beside ours."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import accuracy_cases as cases
import numpy as np
from accuracy_pictures import draw_precision_recall, draw_timeline
from accuracy_tables import BASELINE, Settings, mean_and_range, print_table, share
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d
from scipy.stats import rankdata

import anomrank
from anomrank import evaluation
from anomrank.result import Result

# Precision on InjectionS, InjectionW and DARPA.
PUBLISHED = {
    "AnomRankS": (0.96, 0.00, 0.42),
    "AnomRankW": (0.82, 0.79, 0.69),
    "AnomRankW-1st": (0.06, 0.11, 0.65),
    "AnomRankW-2nd": (0.80, 0.78, 0.61),
}
PUBLISHED_OFFLINE_PRECISION = 0.77
PUBLISHED_ANOMALOUS_HOURS = 288
RTM_K, DARPA_K = 50, 250

# The paper calls these snapshots 15 and 133, counting from 1 after the warm-up.
ATTRIBUTION = {
    270: "Back: 135.008.060.182 and 172.016.114.050 first",
    388: "Nmap: 172.016.112.050 first",
}

ENRON_EVENTS = (
    ("2000-06-12", "2000-06-12", "Skilling's Titanic joke"),
    ("2000-08-23", "2000-08-23", "FERC orders an investigation"),
    ("2000-10-03", "2000-10-03", "Sanders goes to Portland"),
    ("2000-12-13", "2000-12-13", "Skilling named chief executive"),
    ("2001-03-01", "2001-03-31", "EES losses hidden"),
    ("2001-07-13", "2001-07-13", "Skilling asks to resign"),
    ("2001-10-17", "2001-10-17", "Wall Street Journal report"),
    ("2001-11-19", "2001-11-19", "Debt restructuring disclosed"),
    ("2002-01-23", "2002-01-25", "Lay resigns"),
    ("2002-02-02", "2002-02-02", "The Powers Report"),
)
ENRON_MARGIN_DAYS, ENRON_TOP = 3, 50

_rtm = cache(cases.rtm)


@cache
def scored(case: cases.Case, method: str) -> Result:
    return case.detect(method=method)


def precision_tables(settings: Settings) -> None:
    def row(name: str, method: str, pick: Callable[[Result], NDArray], published: str = "") -> list[str]:
        def precision(case: cases.Case, k: int) -> float:
            return case.precision_at(pick(scored(case, method)), k)

        ours = [[precision(_rtm(kind, seed), RTM_K) for seed in settings.seeds] for kind in ("clique", "burst")]
        ours.append([precision(cases.darpa(), DARPA_K)])
        theirs = [f"{value:.2f}" for value in PUBLISHED[published]] if published else [""] * 3
        return [name, *(cell for pair in zip(map(mean_and_range, ours), theirs, strict=True) for cell in pair)]

    header = ["Score"]
    for name in (f"InjectionS P@{RTM_K}", f"InjectionW P@{RTM_K}", f"DARPA P@{DARPA_K}"):
        header += [name, "Published"]
    rows = []
    for method in settings.methods:
        paper = method == "paper"
        rows += [
            row(f"{method} `score_s`", method, lambda result: result.score_s, "AnomRankS" if paper else ""),
            row(f"{method} `score_w`", method, lambda result: result.score_w, "AnomRankW" if paper else ""),
            row(f"{method} `score`", method, lambda result: result.score),
        ]
    rows.append(row(BASELINE, settings.methods[0], lambda result: result.edges))
    print_table("Structure and weight", f"On RTM, the mean and range over {settings.seed_note}.", header, rows)

    if "paper" in settings.methods:
        rows = [
            row("first (`w1`)", "paper", lambda result: result.channels["w1"], "AnomRankW-1st"),
            row("second (`w2`)", "paper", lambda result: result.channels["w2"], "AnomRankW-2nd"),
            row("both (`score_w`)", "paper", lambda result: result.score_w, "AnomRankW"),
            row("first, not normalized (`w1_raw`)", "paper", lambda result: result.channels["w1_raw"]),
            row("second, not normalized (`w2_raw`)", "paper", lambda result: result.channels["w2_raw"]),
        ]
        print_table("First and second derivative", "Of ScoreW, with the paper's method.", header, rows)


def darpa(settings: Settings) -> None:
    case = cases.darpa()
    results = {method: scored(case, method) for method in settings.methods}
    scores = {method: result.score for method, result in results.items()}
    if "paper" in results:
        scores["paper, weight only"] = results["paper"].score_w
    scores |= settings.peer_scores(case.records)
    first = results[settings.methods[0]]
    judged = evaluation.evaluate(first, case.labels, k=(50, 100, 150, 200, DARPA_K), others=scores, skip=case.skip)
    scores[BASELINE] = first.edges
    figures = {name: judged.detectors[name] for name in scores}

    rows = []
    for name, f in figures.items():
        values = (f.average_precision, f.roc_auc, f.roc_auc_nonempty, *f.precision_at.values(), f.recall_at[DARPA_K])
        rows.append([name, *(f"{value:.3f}" for value in values)])
    header = ["Score", "AP", "ROC AUC", "ROC AUC, non-empty"]
    header += [*(f"P@{k}" for k in figures[BASELINE].precision_at), f"R@{DARPA_K}"]
    note = f"{judged.anomalous} of the {judged.windows:,} hours after the first {case.skip} are anomalous"
    print_table("DARPA ranking", f"{note} (published: {PUBLISHED_ANOMALOUS_HOURS}).", header, rows)

    labels = case.labels[case.skip :]
    rules = {
        f"{method}, online": evaluation.alert_metrics(labels, result.alert[case.skip :])
        for method, result in results.items()
    }
    rules |= {f"{name}, mean + std/2": f.offline for name, f in figures.items() if name.startswith("paper")}
    rows = [[name, str(a.alerts), f"{a.precision:.3f}", f"{a.recall:.3f}"] for name, a in rules.items()]
    rows.append(["AnomRankW, mean + std/2, published", "", f"{PUBLISHED_OFFLINE_PRECISION:.2f}", ""])
    note = "Online alerts are at the default `alert_rate`; mean + std/2 is the paper's rule, and sees the whole stream."
    print_table("DARPA alerts", note, ["Rule", "Alerts", "Precision", "Recall"], rows)

    curves = {name: scores[name][case.skip :] for name in (*settings.methods, BASELINE)}
    published = {name: PUBLISHED[name][2] for name in ("AnomRankW", "AnomRankS")}
    draw_precision_recall(settings.images / "precision-recall.png", labels, curves, published, DARPA_K)


def attribution(settings: Settings) -> None:
    case = cases.darpa()
    rows = []
    for method in settings.methods:
        result = scored(case, method)
        named = [dict.fromkeys(str(node.name) for node in result.explain(hour).nodes) for hour in ATTRIBUTION]
        rows.append([method, *(", ".join(list(names)[:3]) for names in named), share(case.culprit_named(result))])
    rows.append(["published", *ATTRIBUTION.values(), ""])
    header = ["Method", *(f"Hour {hour}" for hour in ATTRIBUTION), "First node took part"]
    note = "The first three nodes named in the paper's two examples, and how often a true alert names a culprit first."
    print_table("DARPA attribution", note, header, rows)


def enron(settings: Settings) -> None:
    path, skip = cases.data_file(cases.ENRON.file), cases.ENRON.skip
    results = {method: anomrank.detect(path, "1d", method=method) for method in settings.methods}
    first = results[settings.methods[0]]
    scores = {f"{m} `{name}`": getattr(r, name) for m, r in results.items() for name in ("score_s", "score_w")}
    scores[BASELINE] = first.edges
    spans = [event[:2] for event in ENRON_EVENTS]
    days = [evaluation.labels_from_events(first, [span])[skip:] for span in spans]

    columns = []
    for values in scores.values():
        best_nearby = -maximum_filter1d(-rankdata(-values[skip:], method="max"), 2 * ENRON_MARGIN_DAYS + 1)
        ranks = [int(best_nearby[event].min()) for event in days]
        near_top = best_nearby <= ENRON_TOP
        by_luck = sum(np.mean(np.convolve(near_top, np.ones(event.sum()), "valid") > 0) for event in days)
        columns.append([*map(str, ranks), str(sum(rank <= ENRON_TOP for rank in ranks)), f"{by_luck:.1f}"])
    names = [f"{number}. {what} ({start})" for number, (start, _, what) in enumerate(ENRON_EVENTS, 1)]
    names += [f"Events in the top {ENRON_TOP}", "Expected of random dates"]
    note = (
        f"The best rank, among {len(first) - skip:,} days, within {ENRON_MARGIN_DAYS} days of each event. The paper "
        "credits events 1 to 6 to structure and 7 to 10 to weight, from a picture, and gives no figure."
    )
    print_table("ENRON", note, ["Event", *scores], list(zip(names, *columns, strict=True)))
    draw_timeline(settings.images / "enron.png", results, spans, skip)
