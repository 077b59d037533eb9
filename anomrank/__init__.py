"""Find the moments when a changing graph does something abnormal, and who did it.

The names in `__all__` are the public interface. They load on first use, so that importing the package costs nothing.
"""

from importlib import import_module

from anomrank.base import old_names as _old_names
from anomrank.base.version import VERSION as _VERSION

TYPE_CHECKING = False  # not typing's, whose import would be most of the command's start-up
if TYPE_CHECKING:
    from anomrank.batch.detect import detect
    from anomrank.detector import Detector, Verdict
    from anomrank.embedding import get_include
    from anomrank.errors import AnomRankError, AnomRankWarning, CheckpointError, InputError, OptionError
    from anomrank.explanation import EdgeEvidence, Evidence, Explanation, Finding, Incident, NodeEvidence
    from anomrank.graph import Graph
    from anomrank.result import Result
    from anomrank.stream import Stream, Window

__version__ = _VERSION

__all__ = [
    "AnomRankError",
    "AnomRankWarning",
    "CheckpointError",
    "Detector",
    "EdgeEvidence",
    "Evidence",
    "Explanation",
    "Finding",
    "Graph",
    "Incident",
    "InputError",
    "NodeEvidence",
    "OptionError",
    "Result",
    "Stream",
    "Verdict",
    "Window",
    "detect",
    "get_include",
]

_HOMES = {
    "batch.detect": ("detect",),
    "detector": ("Detector", "Verdict"),
    "embedding": ("get_include",),
    "errors": ("AnomRankError", "AnomRankWarning", "CheckpointError", "InputError", "OptionError"),
    "explanation": ("EdgeEvidence", "Evidence", "Explanation", "Finding", "Incident", "NodeEvidence"),
    "graph": ("Graph",),
    "result": ("Result",),
    "stream": ("Stream", "Window"),
}

_old_names.install()

if not TYPE_CHECKING:

    def __getattr__(name):
        if name == "evaluation":
            return import_module("anomrank.evaluation")
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"anomrank.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'anomrank' has no attribute {name!r}")

    def __dir__():
        return [*__all__, "__version__", "evaluation"]
