"""What the samples prove about a sum, whatever the seeds were."""

from __future__ import annotations

import numpy as np

from orderopt.data.sums.measure import Measure
from orderopt.data.sums.outcomes.outcomes import Outcomes
from orderopt.data.sums.terms.summands import Expression, Summand
from orderopt.model.arrays import Array
from orderopt.model.expressions.floats import evaluate
from orderopt.model.expressions.intervals import Range, product, quotient


def proved_range(measure: Measure, outcomes: Outcomes) -> Range:
    """For each group, what the measure lies between, before its root is taken."""
    found, *others = (proved_sum(f, outcomes) for f in measure.summands)
    for divisor, power in zip(others, measure.divisors, strict=True):
        low, high = quotient(found, Range(*(end**power for end in divisor)))
        found = Range(*np.where((divisor.low == 0) & (divisor.high == 0), np.nan, [low, high]))
        if all(f.nonnegative for f in measure.summands):
            found = Range(np.maximum(found.low, 0), found.high)
    return Range(*(np.minimum(end, measure.most) for end in found))


def proved_sum(f: Summand, outcomes: Outcomes) -> Range:
    """Each sampled key lies in its box, and each other key in the box of seed 1."""
    settled, values = outcomes.settled, f.at(outcomes.values)
    low, high = (
        np.where(settled, values, end) for end in f.bounds(outcomes.values, outcomes.ceiling)
    )
    unsampled = product(Range(np.zeros(1), _unsampled_keys(outcomes)), unsampled_range(f, outcomes))
    low = outcomes.total(np.maximum(low, 0) if f.nonnegative else low) + unsampled.low
    high = outcomes.total(high) + unsampled.high
    if isinstance(f, Expression) and f.shape and outcomes.whole:
        low, high = _within_totals(f, outcomes, values, Range(low, high))
    return Range(np.minimum(low, high), high)  # which rounding may have crossed


def unsampled_range(f: Summand, outcomes: Outcomes) -> Range:
    """For each case, what f lies between for a key that no sample holds."""
    facts = outcomes.facts
    ceiling = np.where(facts.absent(facts.outside) < 1, facts.heaviest, 0)
    low, high = np.where(ceiling.any(axis=0), f.bounds(np.zeros_like(ceiling), ceiling), 0)
    return Range(np.maximum(low, 0) if f.nonnegative else low, high)


def _unsampled_keys(outcomes: Outcomes) -> Array:
    """For each case, at most so many keys are in no sample."""
    facts = outcomes.facts
    keys = facts.recorded.keys - facts.length
    return np.asarray(np.where(facts.complete, 0, np.nan_to_num(keys, nan=np.inf)).sum(axis=0))


def _within_totals(f: Expression, outcomes: Outcomes, values: Array, known: Range) -> Range:
    """Narrow `known` by the recorded totals, for an f that doubles with its vector.

    If such an f is convex then f(a + b) <= f(a) + f(b), and if it is concave the reverse. Adding
    up the keys that are not settled gives one end. Splitting each key into what is sampled, and
    each hidden entry by itself, gives the other.
    """
    facts, settled = outcomes.facts, outcomes.settled
    entries = f.entries(outcomes.values)
    sampled, of_settled = outcomes.total(entries), outcomes.total(entries * settled)
    recorded = facts.recorded.keys if f.counts else facts.recorded.values
    totals = np.where(facts.complete, sampled, recorded)
    merged = outcomes.total(values * settled) + evaluate(f.term, np.maximum(totals - of_settled, 0))
    alone = evaluate(f.term, np.eye(len(entries)))
    split = outcomes.total(values) + alone @ np.maximum(totals - sampled, 0)
    if f.shape == "linear":
        merged = split = evaluate(f.term, totals)
    low, high = (split, merged) if f.shape == "concave" else (merged, split)
    if f.counts and alone.all():  # the union, which bottom-k bounds even without totals
        low = np.fmax(low, (facts.length + facts.shared).max(axis=0))
    return Range(np.fmax(known.low, low), np.fmin(known.high, high))
