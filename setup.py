"""Builds the Cython engine.

ANOMRANK_CHECKED=1 turns bounds checks on. ANOMRANK_ABI3=0 builds for this Python alone, not for the stable ABI.
"""

import os
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SOURCES = Path("src_pyx")
HEADER = Path("anomrank/include/anomrank.h")
# Cython's support code for memoryviews is compiled once, into this module, and not into each module that uses it.
SUPPORT = "anomrank._core._cython"
CHECKED = os.environ.get("ANOMRANK_CHECKED") == "1"
# Free-threaded Python cannot load abi3 modules.
ABI3 = os.environ.get("ANOMRANK_ABI3") != "0" and not sysconfig.get_config_var("Py_GIL_DISABLED")
GCC_FLAGS = [
    *(["-O1", "-g"] if CHECKED else ["-O3", "-g0"]),
    "-ffp-contract=off",  # fused multiply-add would make the last bits of a score depend on the processor
    "-fno-math-errno",  # these two change no result; they let a square root or a choice of floats do without a branch
    "-fno-trapping-math",
    "-Wno-unused-function",  # Cython writes converters for structs that never reach Python
]


class BuildEngine(build_ext):
    def copy_extensions_to_source(self):
        """Also remove other modules built in place before: one with another ABI tag could be imported instead."""
        super().copy_extensions_to_source()
        built = {Path(self.get_ext_filename(module.name)).name for module in self.extensions}
        for path in Path("anomrank/_core").iterdir():
            if path.suffix in (".so", ".pyd") and path.name not in built:
                path.unlink()


def extension(name, source):
    return Extension(
        name,
        [source.as_posix()],
        include_dirs=[HEADER.parent.as_posix(), (SOURCES / "anomrank/_core").as_posix()],
        define_macros=[("Py_LIMITED_API", "0x030B0000")] if ABI3 else [],
        extra_compile_args=["/O2"] if os.name == "nt" else GCC_FLAGS,
        py_limited_api=ABI3,
    )


def extensions():
    modules = {".".join(path.relative_to(SOURCES).with_suffix("").parts): path for path in SOURCES.rglob("*.pyx")}
    modules[SUPPORT] = Path(*SUPPORT.split(".")).with_suffix(".c")
    return cythonize(
        [extension(name, source) for name, source in sorted(modules.items())],
        include_path=[str(SOURCES), "."],
        build_dir="build/c-checked" if CHECKED else "build/c",
        nthreads=os.cpu_count(),
        shared_utility_qualified_name=SUPPORT,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    )


if __name__ == "__main__":  # Cython's worker processes may import this file
    setup(
        ext_modules=extensions(),
        cmdclass={"build_ext": BuildEngine},
        options={"build_ext": {"parallel": os.cpu_count()}, "bdist_wheel": {"py_limited_api": ABI3 and "cp311"}},
    )
