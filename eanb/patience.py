"""How long customers will wait: the three ways to say it, and the one form used inside."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eanb import checks
from eanb.checks import Floats

MAX_ATOMS = 100_000


@dataclass(frozen=True)
class Fixed:
    """A patience that is the same for everyone; a bare number means an exponential one.

    Parameters
    ----------
    time : float
        The wait at which a customer leaves. One who can start at that very moment is served.

    Examples
    --------
    >>> import eanb
    >>> line = eanb.MMn(arrival_rate=3, service_rate=1, servers=3, patience=eanb.Fixed(0.5))
    >>> line.solve().wait.cdf(0.5)
    1.0
    """

    time: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "time", checks.number("patience time", self.time, positive=True))


def check(name: str, value: Any) -> Any:
    """Return a valid `patience` field: None, a float, a `Fixed` or a frozen distribution."""
    if value is None or isinstance(value, Fixed):
        return value
    if type(value).__name__ in ("rv_histogram", "rv_sample"):  # measured, so nothing to freeze
        value = value()
    if not hasattr(value, "dist"):
        try:
            mean = checks.number(name, value, positive=True, infinite=True)
        except TypeError:
            raise TypeError(
                f"{name} must be None, a mean, eanb.Fixed(time) or a frozen scipy.stats "
                f"distribution such as gamma(2, scale=3), not {value!r}"
            ) from None
        return mean if mean < math.inf else None
    shown = f"{value.dist.name} with parameters {(*value.args, *value.kwds.values())}"
    with np.errstate(all="ignore"):
        median = value.median()
    if np.ndim(median) or not np.isfinite(median):
        raise ValueError(f"{name} must be one distribution with valid parameters, not {shown}")
    if value.cdf(-math.ulp(0)) > 1e-12:
        raise ValueError(f"{name} must not take negative values, but {shown} does: truncate it")
    if value.sf(0) == 0:
        raise ValueError(f"{name} must not always be zero, but {shown} is")
    if hasattr(value, "pmf") and _atoms(value) is None:
        raise ValueError(f"{name} may take at most {MAX_ATOMS:,} values, but {shown} takes more")
    return value


def check_each(name: str, values: Any, count: int) -> tuple[Any, ...] | None:
    """Return a valid `patience` field with one entry a class, or None if nobody ever leaves."""
    entries = () if values is None else checks.each(name, values, check, count)
    return entries if any(entry is not None for entry in entries) else None


def _atoms(frozen: Any) -> Floats | None:
    """List the values of a discrete distribution, bar a negligible tail; None if too many."""
    first = frozen.support()[0]
    if hasattr(frozen.dist, "xk"):
        return np.asarray(frozen.dist.xk + (first - frozen.dist.xk[0]), float)
    first = frozen.ppf(1e-16)
    for count in (100, MAX_ATOMS):
        if frozen.sf(first + count) <= 1e-15:
            values = first + np.arange(count + 1.0)
            return np.asarray(values[: np.argmax(frozen.sf(values) <= 1e-15) + 1], float)
    return None


class Patience:
    """Any checked `patience` field other than None, behind one interface.

    Attributes
    ----------
    end : float
        Nobody waits longer than this; may be infinite.
    onset : float or None
        Where a continuous scipy.stats law begins, as it may not be smooth there.
    kinks : tuple of float
        The positive ages at which the survival function is known to jump or bend.
    """

    def __init__(self, value: Any) -> None:
        self.value = value
        self.onset: float | None = None
        points: ArrayLike
        if isinstance(value, Fixed):
            self.end, points = value.time, [value.time]
        elif isinstance(value, float):
            self.end, points = math.inf, []
        elif hasattr(value, "pmf") and (atoms := _atoms(value)) is not None:
            self.end, points = float(atoms[-1]), atoms
        else:
            points = value.support()
            self.onset, self.end = max(float(value.support()[0]), 0.0), float(value.support()[1])
        self.kinks = tuple(float(x) for x in np.asarray(points) if 0 < x < math.inf)

    @classmethod
    def of(cls, value: Any) -> Patience | None:
        """Wrap a checked field; None, for customers who never leave, stays None."""
        return None if value is None else cls(value)

    def sf(self, age: ArrayLike) -> Floats:
        """Return P(patience > age)."""
        age = np.asarray(age, float)
        if isinstance(self.value, Fixed):
            return np.where(age < self.end, 1.0, 0.0)
        with np.errstate(all="ignore"):
            if isinstance(self.value, float):
                return np.asarray(np.exp(-age / self.value))
            return np.where(age < self.end, self.value.sf(age), 0.0)

    def cdf(self, age: Floats) -> Floats:
        """Return P(patience ≤ age), which 1 − sf would round to zero for the very patient."""
        if isinstance(self.value, Fixed):
            return 1 - self.sf(age)
        with np.errstate(all="ignore"):
            if isinstance(self.value, float):
                return np.asarray(-np.expm1(-age / self.value))
            return np.where(age < self.end, self.value.cdf(age), 1.0)

    def reaches(self, age: float) -> bool:
        """Tell whether anyone is prepared to wait until `age`."""
        return age < math.inf and bool(self.sf(math.nextafter(age, 0)) > 1e-12)

    def spread(self) -> float:
        """Return the distance between the quartiles: the time over which `sf` changes."""
        if isinstance(self.value, Fixed):
            return 0.0
        if isinstance(self.value, float):
            return self.value * math.log(3)
        return float(self.value.ppf(0.75) - self.value.ppf(0.25))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """Draw the patience of `size` customers."""
        if isinstance(self.value, Fixed):
            return np.full(size, self.end)
        if isinstance(self.value, float):
            return rng.exponential(self.value, size)
        return np.asarray(self.value.rvs(size=size, random_state=rng), float)
