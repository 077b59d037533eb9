"""Results with chosen contents, so that what is shown of them can be checked against known values."""

from dataclasses import dataclass

import numpy as np

from anomrank.base.edges import ReadSummary
from anomrank.explanation import EdgeEvidence, Explanation, Finding, NodeEvidence
from anomrank.result import Result

HOSTILE_NAMES = [
    "<script>window.hacked=1</script>",
    "</script><img src=x onerror=window.hacked=1>",
    "<!--<script>",
    "=cmd()",
    "+1+1",
    "-2+3",
    "@SUM(A1)",
    " =1",
    "\t=1",
    "a;=cmd()",
    'a",=cmd(),"',
    "[red]x[/red]",
    "[/bold]",
    ":warning:",
    "\x1b[2J\x1b]0;title\x07",
    "\x9b31m",
    "two\r\nlines",
    "nul\x00",
    "\u202egpj.exe",
    "$script ${data} $\\bad{$",
    "ünï 主机 🙂",
]


def made_finding(actor, score, alert=True, **fields):
    """A scan of three hosts by `actor`, unless `fields` say otherwise."""
    scan = {
        "pattern": "scan",
        "score": float(score),
        "severity": "none" if not alert else "high" if score >= 8 else "medium" if score >= 4 else "low",
        "alert": bool(alert),
        "routine": False,
        "source": actor,
        "target": None,
        "sources": 1,
        "targets": 3,
        "amount": 123.0,
        "unit": "records",
        "span": 1,
        "nodes": (NodeEvidence(actor, "sender", float(score)),),
        "edges": tuple(EdgeEvidence(actor, f"victim-{k}", usual=0.0, weight=41.0) for k in range(3)),
        "sentence": f"{actor} contacted 3 hosts.",
    }
    return Finding(**scan | fields)


@dataclass
class Culprits:
    """Window i is put down to names[i % len(names)], which contacted three hosts."""

    names: list
    score: np.ndarray
    alert: np.ndarray

    def explain(self, i):
        name = self.names[i % len(self.names)]
        nodes = (NodeEvidence(name, "sender", 9.0), NodeEvidence("victim-0", "receiver", 2.5))
        edges = tuple(EdgeEvidence(name, f"victim-{k}", usual=2.0 * k, weight=40.0 + k) for k in range(3))
        sentence = f"{name} contacted 3 hosts in window {i}; it usually contacts 1"
        finding = made_finding(name, self.score[i], alert=self.alert[i], nodes=nodes, edges=edges, sentence=sentence)
        return Explanation("structure", nodes, edges, sentence, (finding,))

    def leaders(self):
        return [self.names[i % len(self.names)] for i in range(len(self.score))]


def made_result(score, alerts=(), names=("alice", "bob", "carol"), start=None, window="1h", warmup=0, **read):
    score = np.asarray(score, dtype=float)
    n = len(score)
    alert = np.zeros(n, bool)
    alert[list(alerts)] = True
    culprits = Culprits(list(names), score, alert)
    edges = np.arange(n) % 7 + 10
    summary = {
        "files": ["log.csv"],
        "format": "delimited text",
        "columns": {"src": "from", "dst": "to", "time": "when"},
        "records": int(edges.sum()),
        "scored": int(edges.sum()),
        "skipped": 0,
        "passed_over": 0,
        "assumptions": [],
        "warnings": [],
        "bad_rows": [],
    }
    return Result(
        start=np.datetime64("2024-05-01", "us") + np.arange(n).astype("m8[h]") if start is None else start,
        edges=edges,
        score=score,
        score_s=score.copy(),
        score_w=score / 3,
        alert=alert,
        channels={},
        method="robust",
        window=window,
        summary=ReadSummary(**summary | read),
        warmup=warmup,
        explainer=culprits.explain,
        leaders=culprits.leaders,
    )


def hostile_result():
    """Each hostile name leads an incident of its own, worst first, and stands in everything said of the file."""
    n = len(HOSTILE_NAMES)
    score = np.zeros(2 * n)
    score[::2] = np.arange(n, 0, -1)
    every = " ".join(HOSTILE_NAMES)
    return made_result(
        score,
        alerts=range(0, 2 * n, 2),
        names=[name for name in HOSTILE_NAMES for _ in range(2)],
        files=[HOSTILE_NAMES[1]],
        columns={"src": HOSTILE_NAMES[0], "dst": "\x1b[2J"},
        skipped=1,
        assumptions=[every],
        warnings=[every],
        bad_rows=[every],
    )
