"""Put an interval around an estimate.

It holds each truth T from which the estimate y is within z standard errors, allowing that a truth
further off has more variance: if the gap is made of keys of weight w that the sample lacks, it
adds w·|T − y|. Solving

    (T − y)² = z² (s² + w·|T − y|)

on each side gives the normal interval when w is small beside the standard error s, and about the
Poisson bound for no events, 3.84 w, when s is 0. This is Wilson's score interval with the one
further key of Fay and Feuer's gamma interval. `unseen` finds w, and `hidden` lengthens a reach
for what the keys in the sample may still hide.
"""

from __future__ import annotations

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from orderopt.data.sums.answer import FEW_KEYS
from orderopt.data.sums.intervals.hidden import with_hidden
from orderopt.data.sums.intervals.proved import proved_range
from orderopt.data.sums.intervals.spread import Spread, rooted, spread_of
from orderopt.data.sums.intervals.unseen import greatest_weights, unseen_weights
from orderopt.data.sums.measure import Measure
from orderopt.data.sums.outcomes.facts import Facts
from orderopt.data.sums.outcomes.outcomes import Outcomes
from orderopt.data.sums.terms.terms import Terms
from orderopt.model.arrays import Array

_Z = NormalDist().inv_cdf(0.975)
#: A ratio is near enough to linear while its divisor is so many standard errors from 0.
_STEADY_DIVISOR = 5
#: A variance is taken to rest on at least so many keys. Below that, their lean takes over.
_LEAST_FREEDOM = 35
#: If hidden values lengthen a reach by more than this factor, the standard error is no guide.
_MOSTLY_HIDDEN = 1.5
#: If every key has at least this chance, none counts for much, and so many effective keys will do.
_FAIR_CHANCE, _FEW_FAIR_KEYS = 1 / 3, 5
#: Proved bounds that are this close, for their size, differ only by rounding.
_ROUNDING = 1e-14


class Sums(NamedTuple):
    """The figures of `Answer`, for each group. `outside` is where the samples refute `estimate`."""

    estimate: Array
    stderr: Array
    low: Array
    high: Array
    effective_keys: Array
    reliable: Array
    exact: Array
    outside: Array


def add_up(measure: Measure, outcomes: Outcomes, terms: Terms, plain: Spread | None) -> Sums:
    """Each group's estimate and interval. If the `terms` are tuned, `plain` is without that."""
    spread = spread_of(measure, outcomes, terms)
    value = spread.value if measure.most == np.inf else np.clip(spread.value, 0, measure.most)
    with np.errstate(all="ignore"):
        least, most = proved_range(measure, outcomes)
        exact = np.isfinite(most - least) & (most - least <= _ROUNDING * abs(most))
        # An estimate that the samples refute would leave little or nothing of its interval.
        centre = np.clip(value, least, most)
        outside = abs(value - centre) > 1e-9 * abs(centre)

        def ends(reaches: Array) -> Array:
            return np.array(
                [np.fmax(centre - reaches[0], least), np.fmin(centre + reaches[1], most)]
            )

        open_ended = (spread.steadiness <= _Z) | np.isnan(value)  # the divisor may be 0
        usual = _reaches(measure, outcomes, terms, spread)
        reaches = with_hidden(measure, outcomes, terms, spread.slopes, usual)
        low, high = ends(np.where(open_ended, np.inf, reaches))
        if (narrow := (low == high) & ~exact).any():
            weights = _gains(spread.slopes, greatest_weights(measure.summands, outcomes))
            low, high = np.where(narrow, ends(_Z**2 * _either_way(weights)), [low, high])
        value = np.where(exact & ~outside & ~np.isnan(value), most, value)
        low, high = np.where(exact, most, [low, high]) ** (1 / measure.root)
        value, stderr = rooted(measure, value, spread.stderr)
    steady = _enough_keys(outcomes.facts, spread, plain) & (spread.steadiness >= _STEADY_DIVISOR)
    steady &= (reaches <= _MOSTLY_HIDDEN * usual).all(axis=0)
    reliable = (exact | steady) & ~np.isnan(value) & (not terms.doubts)
    return Sums(value, stderr, low, high, spread.effective_keys, reliable, exact, outside)


def _enough_keys(facts: Facts, spread: Spread, plain: Spread | None) -> Array:
    """Whether enough keys share in each group's error."""
    enough = spread.enough
    if plain is not None:
        # Tuning adds a little noise to every key, which must not pass for many sharing the error.
        enough = enough & (plain.enough | (spread.effective_keys >= FEW_KEYS))
    fair = (facts.absent(facts.outside) >= _FAIR_CHANCE).all(axis=0)
    return np.asarray(enough | (fair & (spread.effective_keys >= _FEW_FAIR_KEYS)))


def _reaches(measure: Measure, outcomes: Outcomes, terms: Terms, spread: Spread) -> Array:
    """How far the interval goes down, and how far up.

    w is the weight of the keys that skew the sum, or of a kind that is lacking. With enough keys,
    the side that they lean away from is shortened. To lack a heavy kind is then a coincidence of
    its own, so the room for it is not added, but is the least that an interval has.
    """
    weights = _gains(spread.slopes, unseen_weights(measure.summands, outcomes, terms))
    floor = _Z**2 * _either_way(np.vstack([*weights]))
    weights[1:] *= ~spread.enough
    away = _either_way(-spread.lean[None]) * spread.enough
    half = _Z**2 / 2 * (_either_way(np.vstack([*weights, spread.lean])) - away / 2)
    # The variance is itself estimated, which the first term of Student's t allows for.
    student = _Z * (1 + (_Z**2 + 1) / 4 / np.maximum(spread.effective_keys, _LEAST_FREEDOM))
    return np.asarray(np.maximum(half + np.hypot(half, student * spread.stderr), floor))


def _either_way(weights: Array) -> Array:
    """The greatest weight downward and the greatest upward, among the rows."""
    return np.array([-weights.min(axis=0, initial=0), weights.max(axis=0, initial=0)])


def _gains(slopes: Array, weights: Array) -> Array:
    """What the measure gains from `weights` more of each sum. Groups are the last axis."""
    return np.asarray(
        sum(
            np.where(slope != 0, slope * weight, 0)
            for slope, weight in zip(slopes, weights, strict=True)
        )
    )
