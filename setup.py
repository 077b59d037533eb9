"""Builds the Cython engine. ANOMRANK_CHECKED=1 turns bounds checks on."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

SOURCES = Path("src_pyx")
CHECKED = os.environ.get("ANOMRANK_CHECKED") == "1"
# Fused multiply-add would make the last bits of a score depend on the processor.
FLAGS = ["/O2"] if os.name == "nt" else ["-O3", "-ffp-contract=off", "-g" if CHECKED else "-g0"]

extensions = [
    Extension(".".join(path.relative_to(SOURCES).with_suffix("").parts), [path.as_posix()], extra_compile_args=FLAGS)
    for path in sorted(SOURCES.rglob("*.pyx"))
]
directives = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
}
setup(
    ext_modules=cythonize(
        extensions,
        include_path=[str(SOURCES)],
        build_dir="build/checked" if CHECKED else "build/cython",
        compiler_directives=directives,
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
