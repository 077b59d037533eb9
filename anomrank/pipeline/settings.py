"""The scoring options, checked in one place."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

from anomrank.errors import OptionError
from anomrank.read.values.durations import parse_window
from anomrank.windows.grid import Grid

# The paper's z-scores divide by deviations with no floor, so they feel errors that the robust method does not.
_DEFAULT_TOLERANCES = {"robust": 0.05, "paper": 0.001}


@dataclass(frozen=True)
class Settings:
    """Plain values only, so that a checkpoint can hold them. `warmup` and `half_life` count windows."""

    method: str
    warmup: int | None
    alert_rate: float
    damping: float
    tolerance: float
    half_life: float | None
    directed: bool


def make_settings(
    grid: Grid | None = None,
    *,
    method: str | None = None,
    warmup: object = None,
    alert_rate: float = 0.01,
    damping: float = 0.5,
    tolerance: float | None = None,
    half_life: object = None,
    directed: bool = True,
) -> Settings:
    """Check the user's options. Durations need the `grid`, to turn them into windows."""
    method = "robust" if method is None else method
    if not isinstance(method, str) or method not in _DEFAULT_TOLERANCES:
        raise OptionError(f"method must be 'robust' or 'paper', not {method!r}")
    if directed not in (True, False):
        raise OptionError(f"directed must be True or False, not {directed!r}")
    tolerance = _DEFAULT_TOLERANCES[method] if tolerance is None else tolerance
    return Settings(
        method=method,
        warmup=None if warmup is None else math.ceil(_windows("warmup", warmup, grid, least=0)),
        alert_rate=_within("alert_rate", alert_rate, 1e-9, 0.5),
        damping=_within("damping", damping, 0.01, 0.99),
        tolerance=_within("tolerance", tolerance, 1e-12, 0.5),
        half_life=None if half_life is None else _windows("half_life", half_life, grid, least=0.01),
        directed=bool(directed),
    )


def check_before_reading(options: dict[str, Any]) -> None:
    """Refuse bad options at once; whether a duration suits the windows shows only later."""
    durations = [name for name in ("warmup", "half_life") if _is_duration(name, options.get(name))]
    make_settings(**{name: value for name, value in options.items() if name not in durations})


def _within(name: str, value: object, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise OptionError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}")
    return float(value)


def _is_duration(name: str, value: object) -> bool:
    if value is None or (isinstance(value, Real) and not hasattr(value, "dtype")):
        return False
    if getattr(getattr(value, "dtype", None), "kind", "m") != "m":
        return False
    try:
        if parse_window(value)[1]:
            return True
    except OptionError:
        pass
    raise OptionError(f"{name} must be a number of windows or a duration like '6h', not {value!r}")


def _windows(name: str, value: object, grid: Grid | None, least: float) -> float:
    if _is_duration(name, value):
        if grid is None or not grid.calendar:
            raise OptionError(f"these windows have no duration, so give {name} as a number of windows, not {value!r}")
        value = parse_window(value)[0] / grid.width
    return _within(f"{name}, counted in windows,", value, least, 1e15)
