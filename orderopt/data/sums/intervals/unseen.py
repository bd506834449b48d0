"""The weight of one more key: what a kind of key that the samples happen to lack would add.

A standard error sees only the keys that were sampled. If two sets differ in few keys, and none of
those is sampled, it is 0. So we try out simple keys, and ask what each would count for.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from orderopt.data.sums.intervals.proved import unsampled_range
from orderopt.data.sums.outcomes.facts import TOTALLED_POWERS, Facts
from orderopt.data.sums.outcomes.outcomes import Outcomes
from orderopt.data.sums.terms.controls import totalled
from orderopt.data.sums.terms.lower_bound import closing_facts, patterns, unseen_part
from orderopt.data.sums.terms.summands import Summand
from orderopt.data.sums.terms.terms import Terms
from orderopt.model.arrays import Array

#: The sizes tried, on a logarithmic scale from the lightest key to one that is always sampled.
_SIZES = np.array([0, 0.25, 0.5, 0.75, 0.97])
#: A key that is nearly certain can still be lacking whole. This much leaves room for one.
_LEAST_ODDS = 0.27
#: An estimate of fewer lacking keys than this is too rough to narrow an interval by.
_FEW_LACKING = 50


def unseen_weights(summands: tuple[Summand, ...], outcomes: Outcomes, terms: Terms) -> Array:
    """f over its probability, for each summand, size from the lightest up, pattern and case."""
    facts = outcomes.facts
    floor, most = _least_chance(facts, closely=terms.credit is not None), _lacking_value(facts)
    sizes, vectors = _simple_keys(facts, floor, most)
    floor = np.fmax(floor, np.minimum(4 * vectors.max(axis=0) / most, 1 - _LEAST_ODDS))
    # A key takes effect once its own values show, and the others' bounds have fallen to its size.
    chances = _chances(
        facts, np.where(vectors > 0, vectors, np.maximum(sizes, facts.least[:, None, None]))
    )
    chances = np.where(chances > 0, np.maximum(chances, floor), 0)
    closes = closing_facts(summands, facts).absent(facts.outside)
    weights = []
    for row, f in enumerate(summands):
        used = [f.uses(i) for i in range(len(vectors))]
        value, chance = (
            np.nan_to_num(f.at(vectors), posinf=0, neginf=0),
            chances[used].min(axis=0, initial=1),
        )
        weight = _over(value, chance)
        if not f.continuous:
            # What waits for a box to close is seen less often. A heavy key is in sight by then.
            late, rarely = (
                unseen_part(f, vectors[:, 0]),
                np.minimum(closes[used].min(axis=0, initial=1), chance[0]),
            )
            weight[0] += _over(late, rarely) - _over(late, chance[0])
        if terms.credit is not None:
            # A total counts a value when that shows, but f may be known from the first in sight.
            early = _over(value, (chances * (vectors > 0)).max(axis=0))
            counted = _over(totalled(vectors), chances.repeat(len(TOTALLED_POWERS), axis=0))
            weight = np.hstack([weight, early]) - np.tile(
                np.tensordot(terms.credit[row], counted, axes=1), (2, 1)
            )
        weights.append(weight)
    return np.array(weights)


def _least_chance(facts: Facts, *, closely: bool) -> Array:
    """For each case, the least chance that a kind of key needs to be tried at.

    An interval has room for four sampled keys of a kind, and so for 4 / chance keys of the data.
    But no more can be lacking than were recorded, or more `closely`, than `Law.lacking` says.
    """
    lacking = facts.lacking[..., 0].max(axis=0) if closely else facts.recorded.keys.sum(axis=0)
    return np.where(lacking > _FEW_LACKING, 4 / lacking, 0)


def _lacking_value(facts: Facts) -> Array:
    """For each case, the most value that the samples can be lacking together.

    Under a `steep` law a heavy key is sampled, so this is made large enough not to matter.
    Elsewhere only the recorded totals show that giants are missing, or that none is.
    """
    enough = np.where([[law.steep] for law in facts.laws], 4 * facts.heaviest, 0)
    most = np.maximum(facts.lacking[..., 1], enough).sum(axis=0)
    return np.where(np.isnan(most), np.inf, most)


def unlimited(summands: tuple[Summand, ...], outcomes: Outcomes) -> Array:
    """For each case, whether neither the schemes nor the totals limit what one key may add."""
    facts = outcomes.facts
    found = np.isinf(facts.heaviest).any(axis=0) & np.isinf(_lacking_value(facts))
    if found.any():
        found &= np.isinf([unsampled_range(f, outcomes) for f in summands]).any(axis=(0, 1))
    return np.asarray(found)


def _simple_keys(facts: Facts, floor: Array, most: Array) -> tuple[Array, Array]:
    """The sizes to try for each pattern, up to `most`, and the vectors of those sizes.

    Keys whose chance is below the `floor` all count as equally many, so only the lightest and the
    heaviest of those are tried.
    """
    shapes = patterns(len(facts.laws))[:, None, :, None] * (facts.lightest > 0)[:, None, None]
    lightest = (shapes * facts.lightest[:, None, None]).max(axis=0)
    ends = np.minimum([facts.bounds(floor, facts.outside), facts.heaviest], most)
    light, heavy = (np.maximum(x.max(axis=0, where=x < np.inf, initial=0), lightest) for x in ends)
    steps = _SIZES[:, None, None]
    sizes = np.vstack([lightest, light ** (1 - steps) * heavy**steps])
    greatest = np.array([law.greatest for law in facts.laws])[:, None, None, None]
    return sizes, np.minimum(shapes * sizes, greatest)


def greatest_weights(summands: tuple[Summand, ...], outcomes: Outcomes) -> Array:
    """A cruder figure, for an f that is 0 at every key tried: its bounds, over the least chance."""
    facts = outcomes.facts
    chance = _chances(
        replace(facts, complete=facts.complete | (facts.lightest == 0)),
        facts.lightest[:, None, None],
    )
    ends = [
        np.array(f.bounds(outcomes.values, outcomes.ceiling))[:, ~outcomes.settled]
        for f in summands
    ]
    sampled = np.array([(high - low).max(initial=0) for low, high in ends])[:, None, None]
    unsampled = np.array([unsampled_range(f, outcomes) for f in summands])
    return _over(
        np.where(unsampled.any(axis=1, keepdims=True), unsampled, sampled * [[-1], [1]]),
        chance.min(axis=0)[0],
    )


def _chances(facts: Facts, vectors: Array) -> Array:
    return np.where(facts.complete[:, None, None], 1, facts.chances(vectors, facts.outside))


def _over(value: Array, chance: Array) -> Array:
    """Keys with this chance add value × (1 − chance) / chance to the variance, per unit of sum.

    A key that is always sampled cannot be lacking.
    """
    with np.errstate(all="ignore"):
        weight = value / chance * np.maximum(1 - chance, _LEAST_ODDS)
    return np.where((chance > 0) & (chance < 1), weight, 0)
