"""Room for what the sampled keys still hide.

A key's variance is estimated from how its guess moved between seed 1 and its own. If (20000, 20)
shows as (20000, <50), the guess of v1 × v2 has been 0 all along, and the key looks certain. Such
keys speak for each other when some have a seed small enough to show the rest. But all of them may
hide the same thing, and by chance none show it.

So suppose that a key's hidden values would be known only at seeds below x. The truth then differs
from the guess at x by at most a *gain*, which f's bounds give. Not to have had such a seed is a
coincidence with the *cost* −log(1 − x). Costs add up over keys, and more than `BUDGET` in all is
not believed. The most that this buys is a knapsack problem, and at any price λ

    gains ≤ λ · BUDGET + Σ max(gain − λ · cost, 0),

where each key takes its best x. The least such bound is the answer, to within one key. Ordinary
sampling error is a coincidence too, and buys the interval's usual reach with the whole budget. So λ
is at least reach / BUDGET, and keys that are no bargain at that price change nothing.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from orderopt.data.sums.measure import Measure
from orderopt.data.sums.outcomes.outcomes import Outcomes
from orderopt.data.sums.terms.controls import sides_of, totalled
from orderopt.data.sums.terms.lower_bound import closing
from orderopt.data.sums.terms.summands import Expression
from orderopt.data.sums.terms.terms import Terms
from orderopt.model.arrays import Array

#: exp(−3) is 5%.
BUDGET = 3
_KEYS_AT_ONCE, _BISECTIONS = 4000, 10


def with_hidden(
    measure: Measure, outcomes: Outcomes, terms: Terms, slopes: Array, reaches: Array
) -> Array:
    """Each group's `reaches` down and up, lengthened if its keys may hide more than that."""
    if (terms.credit is None and _gentle(measure, outcomes)) or outcomes.settled.all():
        return reaches
    keys = outcomes.take(np.flatnonzero(~outcomes.settled))
    keys = replace(keys, facts=replace(keys.facts, least=keys.facts.lightest))
    # The others speak for each other, unless the estimate has already taken them for 0.
    suspect = np.maximum(keys.deep, np.minimum(_closes(measure, keys), keys.chance.max(axis=0)))
    chosen = np.flatnonzero(~keys.settled & (keys.seeds <= suspect))
    if not chosen.size:
        return reaches
    keys, stands_for, offers = keys.take(chosen), 1 / suspect[chosen], []
    ladder = _ladder(keys, stands_for.sum())
    for start in range(0, len(keys), _KEYS_AT_ONCE):
        part = keys.take(here := slice(start, start + _KEYS_AT_ONCE))
        seeds = np.clip(ladder, part.closes, part.seeds)
        gains, costs = _gains(measure, part, terms, slopes, seeds), -np.log1p(-seeds)
        wanted = (gains * BUDGET > reaches[:, None, part.group] * costs).any(axis=(0, 1))
        scaled = (x[..., wanted] * stands_for[here][wanted] for x in (gains, costs))
        offers.append((*scaled, part.group[wanted]))
    gains, costs, group = (np.concatenate(x, axis=-1) for x in zip(*offers, strict=True))
    if not group.size:
        return reaches
    return np.array([knapsack(x, costs, group, y) for x, y in zip(gains, reaches, strict=True)])


def knapsack(gains: Array, costs: Array, group: Array, reach: Array) -> Array:
    """For each group, the least bound above. A key is a column, with a row for each x.

    A key that gains 8 at the cost 1 leaves two thirds of the budget for a usual reach of 3:

    >>> knapsack(np.array([[8.0]]), np.array([[1.0]]), np.array([0]), np.array([3.0]))
    array([10.])
    """

    def bound(price: Array) -> tuple[Array, Array]:
        profits = gains - price[group] * costs
        best = profits.argmax(axis=0), np.arange(len(group))
        profit, spent = (
            np.bincount(group, np.where(profits[best] > 0, x[best], 0), len(reach))
            for x in (profits, costs)
        )
        return price * BUDGET + profit, spent

    # The bound is convex in the price, and falls for as long as more than the budget is spent.
    low, high = reach / BUDGET, np.full(len(reach), np.inf)
    most = bound(low)[0]
    for _ in range(_BISECTIONS):
        high = np.minimum(high, most / BUDGET)
        found, spent = bound(price := (low + high) / 2)
        most = np.fmin(most, found)
        low, high = np.where(spent > BUDGET, [price, high], [low, price])
    return most


def _gentle(measure: Measure, outcomes: Outcomes) -> bool:
    """Whether each f moves no faster than a value, and each value no faster than its chance.

    A hidden value then gains no more for its cost than a whole key of that size would, and the
    usual reach has room for those. Tuning spoils this, since it leans on roots and counts.
    """
    shaped = (isinstance(f, Expression) and f.shape and not f.counts for f in measure.summands)
    return all(shaped) and all(law.steep for law in outcomes.facts.laws)


def _ladder(keys: Outcomes, count: float) -> Array:
    """The x to try, as a column: 1, 1/2, 1/4, ... until all `count` keys cost little, and 0."""
    least = max(keys.closes.min(), 0.1 / count)
    return np.append(0.5 ** np.arange(math.ceil(-math.log2(least))), 0)[:, None]


def _closes(measure: Measure, keys: Outcomes) -> Array:
    """The seed from which the estimate takes all that each key hides for 0."""
    absent = closing(measure.summands, keys).absent
    return np.asarray(np.where(keys.hidden, absent, 1).min(axis=0))


def _gains(measure: Measure, keys: Outcomes, terms: Terms, slopes: Array, seeds: Array) -> Array:
    """How far below the guess at each of these seeds the truth may be, and how far above."""
    high = keys.ceiling_at(seeds)
    low, closed = np.broadcast_to(keys.values[:, None], high.shape), _closes(measure, keys)
    changes = np.zeros(())
    for row, f in enumerate(measure.summands):
        at_zero, at_bound = np.broadcast_to(f.at(keys.values), seeds.shape), f.at(high)
        least, most = f.rough_bounds(low, high)
        peaks = (
            np.where(least < np.fmin(at_zero, at_bound), least, at_zero),
            np.where(most > np.fmax(at_zero, at_bound), most, at_zero),
        )
        still_open = np.isfinite(least) & (seeds >= closed) & (closed < keys.seeds)
        guess = np.where(still_open, least, at_zero)
        guesses = [guess, at_zero] if measure.chosen else [guess]  # a table's is near the two
        if terms.credit is not None and terms.trust is not None:
            at_bound = at_bound - np.tensordot(terms.credit[row], totalled(high) - totalled(low), 1)
            guesses[0] = guess + terms.trust[row] @ sides_of(keys.hidden) * (at_zero - guess)
        truths = np.array([at_zero, at_bound, *peaks])
        changes = changes + slopes[row, keys.group] * (truths[:, None] - np.array(guesses))
    changes = np.where(np.isfinite(changes), changes, 0)
    return np.array([-changes.min(axis=(0, 1)), changes.max(axis=(0, 1))])
