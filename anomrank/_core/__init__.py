"""The compiled engine. Its sources are in src_pyx/."""

from importlib.util import find_spec

if find_spec("anomrank._core.engine") is None:
    raise ImportError(
        f"anomrank's engine is not built in {__path__[0]}. If that is a source checkout, it hides any installed copy:"
        " start Python from another folder, or build it in place with `pip install -e .`"
    )
