"""Erlang's loss and delay formulas, in logarithms so that any number of servers will do."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import expit

from eanb import checks


def log_odds_free(servers: int, load: float) -> float:
    """Return log((1 − B)/B): the odds on a free server, against all busy and nobody waiting."""
    if servers == 0 or load == 0:
        return math.inf if servers else -math.inf
    terms = np.cumsum(np.log(np.arange(servers, 0, -1)) - math.log(load))
    return float(terms.max() + np.log(np.exp(terms - terms.max()).sum()))


def erlang_b(servers: int, load: float) -> float:
    """Return Erlang's B formula: the share of calls lost when there is no room to wait.

    Parameters
    ----------
    servers : int
        The number of servers, n.
    load : float
        The offered traffic in erlangs, A = λ/μ.

    Examples
    --------
    >>> round(erlang_b(2, 1), 6)
    0.2
    """
    servers = checks.whole("servers", servers, least=0, most=checks.MAX_SERVERS)
    return float(expit(-log_odds_free(servers, checks.number("load", load))))


def erlang_c(servers: int, load: float) -> float:
    """Return Erlang's C formula, E₂,ₙ(A) in Section 2.1: the share of calls that must wait.

    Parameters
    ----------
    servers : int
        The number of servers, n.
    load : float
        The offered traffic in erlangs, A = λ/μ, which must be below n.

    Examples
    --------
    >>> round(erlang_c(2, 1), 6)
    0.333333
    """
    servers = checks.whole("servers", servers, most=checks.MAX_SERVERS)
    load = checks.number("load", load)
    if load >= servers:
        raise checks.UnstableError(f"load must be below servers, {servers}, not {load}")
    return delay_probability(servers, load, (servers - load) / servers)


def delay_probability(servers: int, load: float, idle: float) -> float:
    """Return Erlang C given `idle`, 1 − ρ, which `load / servers` may have rounded away."""
    return float(expit(-log_odds_free(servers, load) - math.log(idle)))
