"""Where C, C++ and Cython builds find the header."""

from pathlib import Path


def get_include() -> str:
    """The folder that holds `anomrank.h`, for the compiler's include path."""
    return str(Path(__file__).parent / "include")
