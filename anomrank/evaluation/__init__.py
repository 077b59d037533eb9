"""Judge a detector: labels for windows, metrics, synthetic streams, and anomalies planted in any log."""

from anomrank.evaluation.comparison import Evaluation, evaluate
from anomrank.evaluation.edges import EdgeEvaluation, evaluate_edges
from anomrank.evaluation.labels import labels_from_edges, labels_from_events
from anomrank.evaluation.metrics import (
    alert_metrics,
    average_precision,
    offline_alerts,
    precision_at,
    precision_recall_curve,
    recall_at,
    roc_auc,
)
from anomrank.evaluation.planting import Planted, plant
from anomrank.evaluation.streams import clean_stream, rtm_stream

__all__ = [
    "EdgeEvaluation",
    "Evaluation",
    "Planted",
    "alert_metrics",
    "average_precision",
    "clean_stream",
    "evaluate",
    "evaluate_edges",
    "labels_from_edges",
    "labels_from_events",
    "offline_alerts",
    "plant",
    "precision_at",
    "precision_recall_curve",
    "recall_at",
    "roc_auc",
    "rtm_stream",
]
