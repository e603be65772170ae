"""Checks on what users pass in, and the error and the warning that eanb raises."""

from __future__ import annotations

import inspect
import math
import numbers
import warnings
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
T = TypeVar("T")

MAX_SERVERS = 100_000
MAX_CLASSES = 100


class UnstableError(ValueError):
    """A queue grows without end, so there is no waiting-time distribution to give."""


class AccuracyWarning(UserWarning):
    """An answer is less accurate than asked: a missed tolerance or a heavy truncation."""


def warn(message: str) -> None:
    """Issue an `AccuracyWarning` that points at the caller's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "eanb":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)


def number(
    name: str, value: Any, *, positive: bool = False, infinite: bool = False, most: float = math.inf
) -> float:
    """Return `value` as a float from 0 to `most`, or say what is wrong with it."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    try:
        x = float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large for a float") from None
    if math.isnan(x) or (math.isinf(x) and not infinite):
        raise ValueError(f"{name} must be a {'' if infinite else 'finite '}number, not {value}")
    if x < 0 or (positive and x == 0):
        raise ValueError(
            f"{name} must be {'positive' if positive else 'zero or more'}, not {value}"
        )
    if x > most:
        raise ValueError(f"{name} must be at most {most:,}, not {value}")
    return x


def rate(name: str, value: Any, *, positive: bool = False) -> float:
    """Return a rate whose square neither overflows nor, if it must be positive, underflows."""
    x = number(name, value, positive=positive, most=1e100)
    if positive and x < 1e-100:
        raise ValueError(f"{name} must be at least 1e-100, not {value}")
    return x


def whole(name: str, value: Any, *, least: int = 1, most: float = math.inf) -> int:
    """Return `value` as an int from `least` to `most`; 14.0 counts as whole."""
    x = number(name, value, positive=least > 0, most=most)
    if not x.is_integer():
        raise ValueError(f"{name} must be a whole number, not {value}")
    if x < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def is_sequence(value: Any) -> bool:
    """Tell a list, tuple or array from a single value or a text."""
    if hasattr(value, "__array__"):
        return np.ndim(value) > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def each(
    name: str, values: Any, check: Callable[..., T], count: int | None = None, **limits: Any
) -> tuple[T, ...]:
    """Apply `check` to every entry of a sequence of `count` entries (any number if None)."""
    wanted = f"{count or f'1 to {MAX_CLASSES}'} {'entry' if count == 1 else 'entries'}"
    if not is_sequence(values):
        raise TypeError(f"{name} must be a sequence of {wanted}, not {values!r}")
    if (len(values) != count) if count else not 1 <= len(values) <= MAX_CLASSES:
        shown = f": {values!r}" if len(values) <= 10 else ""
        raise ValueError(f"{name} must have {wanted}, not {len(values)}{shown}")
    return tuple(check(f"{name}[{c}]", value, **limits) for c, value in enumerate(values))


def tolerance(tol: Any) -> float:
    """Return a tolerance on probabilities, which lies strictly between 0 and 1."""
    x = number("tol", tol, positive=True)
    if x >= 1:
        raise ValueError(f"tol is an error in a probability and must be below 1, not {tol}")
    return x


def array(name: str, values: Any) -> Floats:
    """Return a number, or an array of numbers, as floats without NaN."""
    try:
        x = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array, not {values!r}") from None
    if x.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a number or an array of numbers, not {values!r}")
    if np.isnan(x).any():
        raise ValueError(f"{name} must not be nan")
    return x.astype(float)
