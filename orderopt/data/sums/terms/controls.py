"""Controls: guesses along the path whose sum over all keys has a known mean."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from orderopt.data.samples.design import FOLDS
from orderopt.data.sums.outcomes.facts import TOTALLED_POWERS, Facts
from orderopt.data.sums.outcomes.outcomes import Outcomes
from orderopt.data.sums.terms.path import Path
from orderopt.data.sums.terms.summands import Summand
from orderopt.model.arrays import Array

#: With more instances than this, their totals are added up, to keep the controls few.
_MOST_APART = 8
#: A guess bends from the seed at which its key first shows, down to one so many times smaller.
_BEND_SPAN = 10
#: A seed is very small if it is this share of the one below which its key is `deep`.
_VERY_SMALL = 1 / 16
#: The other folds may lack so many keys of a kind, and show no sign of it.
_MORE_KEYS = 4


class Totals:
    """The estimate of a recorded total is a control, since its mean is that total.

    Attributes:
        mix: Takes the totals, instance by instance, to the controls, in units near 1.
        by_fold: The mean of each control's sum over each fold.
        unseen: Covariances of the controls that no sample can be relied on to show.
    """

    def __init__(self, outcomes: Outcomes, unit: float) -> None:
        facts, powers = outcomes.facts, np.array(TOTALLED_POWERS)
        recorded = np.isfinite(facts.totals[:, 0, :, 0]) & ~facts.complete & outcomes.whole
        recorded[[law.greatest < np.inf for law in facts.laws], 1:] = False  # all values are alike
        mix = np.diag((recorded / unit**powers).ravel())
        if len(recorded) > _MOST_APART:
            mix = mix.reshape(len(recorded), len(powers), -1).sum(axis=0)
        self.mix = mix[mix.any(axis=1)]
        self.by_fold = self.mix @ np.nan_to_num(facts.totals[:, 0]).reshape(recorded.size, -1)
        self.unseen = (weights := self.mix * _lightest_weights(facts)) @ weights.T

    def __len__(self) -> int:
        return len(self.mix)

    def guesses(self, path: Path) -> Array:
        """What the values in sight add to each total."""
        return np.asarray(self.mix @ totalled(path.low) if len(self) else path.low[:0])


def _lightest_weights(facts: Facts) -> Array:
    """What one sampled key of the least value would add to the estimate of each total.

    If that value has a chance of 1 in 10,000, a sample may lack 5,000 such keys and show no sign of
    it. The estimated number of keys then looks steady, but is far off. Counting the square of this
    weight as variance keeps tuning from leaning on it. The weight is capped by the number of
    keys in the data, and under a threshold it depends on no seed.
    """
    with np.errstate(divide="ignore"):
        stands_for = np.minimum(1 / facts.chances(facts.least, facts.outside), facts.recorded.keys)
    weights = totalled(facts.least)[:, 0] * stands_for.repeat(len(TOTALLED_POWERS))
    return np.asarray(np.nan_to_num(weights))


def totalled(vectors: Array) -> Array:
    """What each vector adds to each instance's totals. See `TOTALLED_POWERS`."""
    return np.stack([np.sign(vectors), np.sqrt(vectors), vectors], axis=1).reshape(
        -1, *vectors.shape[1:]
    )


def second_guesses(summands: Sequence[Summand], path: Path, first: Array, units: Array) -> Array:
    """Guesses that end on 0, and so have the mean 0 for every key and for any subset of keys.

    For each summand, one is f with the hidden entries at 0, less its `first` guess. One more, the
    root of the seed while an entry is hidden, lets the guess bend. It ends early, since otherwise
    a rare key with a tiny seed would carry most of its variance. Two instances get these apart, by
    which of them is hidden, so that rises and falls are each learnt.
    """
    gaps = np.array([f.at(path.low) for f in summands]) / units[:, None] - first
    ends = path.seeds.take(path.first + 1) / _BEND_SPAN
    bend = np.maximum(np.sqrt(path.seeds) - np.sqrt(ends).take(path.owner), 0)
    rows = np.vstack([np.where(np.isfinite(gaps), gaps, 0), bend])
    return np.asarray((sides_of(path.hidden)[:, None] * rows).reshape(-1, len(bend)))


def sides_of(hidden: Array) -> Array:
    """Where each set of second guesses applies."""
    return hidden if len(hidden) == 2 else np.array([hidden.any(axis=0)])


def unseen_variances(summands: Sequence[Summand], outcomes: Outcomes, units: Array) -> Array:
    """For each fold and second guess, the variance that the other folds may happen not to show.

    Without it a guess can look far steadier than it is, and get a multiple that is far too large.
    """
    gaps = _unseen_gaps(summands, outcomes, units)
    # A bend varies by about a key's odds against being sampled, if that key hides anything.
    others = _elsewhere(outcomes) * outcomes.uncertain
    odds = others @ (1 / outcomes.chance.max(axis=0) - 1) / np.maximum(others.sum(axis=1), 1)
    bends = np.broadcast_to(_MORE_KEYS * odds[:, None, None], (*gaps.shape[:2], 1))
    return np.concatenate([gaps, bends], axis=-1).reshape(FOLDS, -1)


def _unseen_gaps(summands: Sequence[Summand], outcomes: Outcomes, units: Array) -> Array:
    """For each fold, side and summand, the variance of one more key with a very small seed.

    A gap between two guesses has the mean 0 only because it is taken back at such seeds. If the
    other folds have none, a multiple of it seems to cancel an error while only moving it there.
    So follow each key that hides something far lighter down to a seed x. Taking its gap back
    below x has the variance gap² / x at least. If the other folds expect n > 1 keys down there,
    they show this themselves, and only an n-th of it is added.
    """
    keys = outcomes.take(np.flatnonzero(~outcomes.settled & (outcomes.seeds <= outcomes.deep)))
    seeds = np.maximum(keys.deep * _VERY_SMALL, keys.closes)
    high = keys.ceiling_at(seeds[None])[:, 0]
    gaps = np.array([f.at(keys.values) - f.bounds(keys.values, high).low for f in summands])
    squares = np.where(np.isfinite(gaps), gaps / units[:, None], 0) ** 2
    rows = np.vstack([squares * (1 / seeds - 1), seeds]) / keys.deep
    sums = np.moveaxis((sides_of(keys.hidden)[:, None] * rows) @ _elsewhere(keys).T, -1, 0)
    return np.asarray(sums[..., :-1] / np.maximum(sums[..., -1:], 1))


def _elsewhere(outcomes: Outcomes) -> Array:
    """For each fold, which keys are in the others."""
    return np.asarray(outcomes.keys.folds[outcomes.key] != np.arange(FOLDS)[:, None])
