"""Checks on the labels, scores and counts that callers pass in."""

from __future__ import annotations

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from anomrank.errors import InputError, OptionError


def whole_number(value: object, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise OptionError(f"{name} is {value!r}: give a whole number, {least} or more.")
    return int(value)


def as_scores(values: ArrayLike, what: str = "the scores", windows: int | None = None) -> NDArray[np.float64]:
    """One number for each window. Infinities can be ranked, so they pass; NaN cannot."""
    try:
        scores = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"Cannot read {what} ({error}): give one number for each window.") from None
    if scores.ndim != 1 or not scores.size:
        raise InputError(f"The shape of {what} is {scores.shape}: give a flat list with one value for each window.")
    if windows is not None and len(scores) != windows:
        raise InputError(
            f"There are {windows:,} windows, but {len(scores):,} values in {what}: "
            "give one for every window from first to last, empty ones too."
        )
    missing = np.flatnonzero(np.isnan(scores))
    if missing.size:
        raise InputError(f"Window {missing[0]:,} has no value (NaN) in {what}: give one for every window.")
    return scores


def as_flags(values: ArrayLike, what: str = "the labels", windows: int | None = None) -> NDArray[np.bool_]:
    """One yes or no for each window. Other numbers are refused: they are most often scores in the wrong place."""
    numbers = as_scores(values, what, windows)
    wrong = np.flatnonzero((numbers != 0) & (numbers != 1))
    if wrong.size:
        raise InputError(
            f"Window {wrong[0]:,} has {numbers[wrong[0]]:g} in {what}: "
            "give True or 1 for an anomalous window, False or 0 for a normal one."
        )
    return numbers.astype(np.bool_)
