"""Pickles name modules. This table says where the classes that released pickles name are now."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

TYPE_CHECKING = False  # not typing's, whose import would be most of the command's start-up
if TYPE_CHECKING:
    from collections.abc import Callable

# Old module, then old name, then the module and name of today.
MOVED: dict[str, dict[str, str]] = {
    "anomrank.assembly": {"_ExplanationBook": "anomrank.scoring.release_0_1.OldBook"},
    "anomrank.groups": {"_GroupBook": "anomrank.scoring.release_0_1.OldBook"},
    "anomrank.io": {},
    "anomrank.io.edges": {"ReadSummary": "anomrank.base.edges.ReadSummary"},
    "anomrank.scoring.culprits": {"Culprits": "anomrank.scoring.release_0_1.Culprits"},
    "anomrank.windows": {"Grid": "anomrank.windows.grid.Grid"},
}


def forwarder(module: str) -> "Callable[[str], object]":
    """The `__getattr__` of an old module. One that still exists sets this itself."""

    def find(name: str) -> object:
        if name not in MOVED[module]:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        home, _, new_name = MOVED[module][name].rpartition(".")
        return getattr(import_module(home), new_name)

    return find


class _OldModules:
    """The last of Python's finders, so it is asked only for modules that no longer exist."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]  # importlib.abc is slow to import

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's ordinary module will do."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = forwarder(module.__name__)


def check_pickle_version(what: str, version: int, newest: int) -> None:
    if version > newest:
        from anomrank.errors import CheckpointError

        raise CheckpointError(
            f"the pickled {what} is of version {version}, newer than this release reads ({newest}): upgrade anomrank"
        )


def install() -> None:
    sys.meta_path.append(_OldModules())
