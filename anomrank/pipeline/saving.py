"""A pipeline as a checkpoint, and back."""

from __future__ import annotations

from dataclasses import asdict, fields

from anomrank.base.checkpoint import Checkpoint, trusting_nothing, typed
from anomrank.errors import CheckpointError
from anomrank.pipeline.migration import current_arrays
from anomrank.pipeline.pipeline import Pipeline
from anomrank.pipeline.settings import Settings, make_settings

_OPENERS = {"detector": "Detector.load", "stream": "Stream.load or `anomrank watch --state`"}


def pipeline_checkpoint(kind: str, pipeline: Pipeline) -> Checkpoint:
    """Some arrays are the pipeline's own, so write them before it moves on."""
    return Checkpoint({"kind": kind, "settings": asdict(pipeline.settings)}, pipeline.state())


def restore_pipeline(kind: str, checkpoint: Checkpoint, name: str) -> Pipeline:
    with trusting_nothing(name):
        found = typed(checkpoint.header, "kind", str)
        if found != kind:
            opener = _OPENERS[found]
            raise CheckpointError(f"{name} holds a {found}, not a {kind}: open it with {opener}")
        saved = typed(checkpoint.header, "settings", dict)
        settings = make_settings(**{field.name: saved[field.name] for field in fields(Settings)})
        return Pipeline.restore(settings, current_arrays(checkpoint, settings))
