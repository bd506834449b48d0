"""The error that a question will have, from full data.

A guess g along the path has the variance ∫ (f − g(x))² / x² dx, which full data lets us add up
over the keys without drawing a sample. A sample of K keys is taken as the threshold sample that
holds K − 1 on average, since that is about the mean of the threshold that each key meets.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orderopt.data.sums.answer import show_amount
from orderopt.data.sums.answering import answers
from orderopt.data.sums.intervals.spread import linearised
from orderopt.data.sums.measure import Measure
from orderopt.data.sums.outcomes.facts import Facts
from orderopt.data.sums.outcomes.joining import Joined
from orderopt.data.sums.outcomes.outcomes import Outcomes
from orderopt.data.sums.question import Question
from orderopt.data.sums.terms.lower_bound import closing, guesses
from orderopt.data.sums.terms.path import RATIO, Path, keys_at_once
from orderopt.data.sums.terms.terms import check_defined
from orderopt.model.arrays import Array
from orderopt.model.errors import OrderoptError
from orderopt.model.progress import track

#: The variance is added up over at most about so many distinct vectors.
_MOST_VECTORS = 10_000
#: A path that never closes is followed down to this share of the seed at which it begins.
_DEPTH = 1e-3
#: Steps this close stand in for the continuous path of a closed form.
_FINE_RATIO = 0.96


class Trials(NamedTuple):
    """The error, half of a typical interval, both over the truth, and the share that warned."""

    error: float
    reach: float
    warned: float


class Forecast:
    """The error of one question on full data, at any size and exponent."""

    def __init__(self, question: Question, joined: Joined) -> None:
        self.question, self.joined, self.full = question, joined, (full := joined.outcomes())
        summands = (measure := self._measure(full)).summands
        check_defined(summands, full)
        sums = np.array([f.at(full.values).sum(keepdims=True) for f in summands])
        value, slopes = linearised(measure, sums)
        if not (value[0] and np.isfinite(value[0])):
            raise OrderoptError(
                f"the answer on this data is {show_amount(value[0])}, so it has no relative error"
            )
        self.truth = float(value[0] ** (1 / measure.root))
        #: What a unit of each sum adds to the relative error.
        self.slopes = slopes[:, 0] / value / measure.root
        self.most = max(2, *map(len, joined.samples))
        self.falling = [np.sort(row[row > 0])[::-1] for row in full.values]
        keys, self.weights = _representatives(full.values)
        self.outcomes = full.take(keys)

    def least_size(self, wanted: float, exponent: float) -> int:
        """The least size at which `error` is at most `wanted`, to a third of a percent."""
        short, enough = 1, self.most
        while enough - short > max(1, enough // 300):
            middle = max(short + 1, round(math.sqrt(short * enough)))
            if self.error(middle, exponent) <= wanted:
                enough = middle
            else:
                short = middle
        return enough

    def error(self, size: float, exponent: float) -> float:
        """The standard error over the truth, without tuning."""
        facts = self._facts(size, exponent)
        outcomes = replace(self.outcomes, facts=facts)
        measure = self._measure(outcomes)
        if facts.complete.all() or all(
            getattr(f, "shape", None) == "linear" for f in measure.summands
        ):
            return 0.0
        if closed_form := bool(measure.own_terms):  # which makes no use of the least value
            facts = replace(facts, least=0 * facts.least, complete=facts.inside == 0)
        outcomes = closing(measure.summands, replace(outcomes, facts=facts))
        chances = outcomes.facts.chances(outcomes.values, outcomes.facts.inside)
        events = np.where(
            outcomes.seen, chances, np.fmax(outcomes.absent, _DEPTH * chances.max(axis=0))
        )
        outcomes = replace(
            outcomes, seeds=np.minimum(events.min(axis=0), 1), key=np.arange(len(outcomes))
        )
        ratio = _FINE_RATIO if closed_form else RATIO
        parts = outcomes.chunks(keys_at_once(outcomes))
        return math.sqrt(sum(self._variance(measure, part, ratio) for part in parts))

    def trials(self, size: int, exponent: float, count: int) -> Trials:
        """What `count` samples give. Only this tells what tuning gains, and what intervals do.

        A trial's squared error and its own estimate of that have the same mean, and both count.
        """
        facts, rng = self._facts(size, exponent), np.random.default_rng(0)
        if facts.complete.all():
            return Trials(0.0, 0.0, 0.0)
        weights, rows = self.full.seen * self.full.values**exponent, []
        for _ in track(range(count), "trying"):
            outcomes = self._drawn(facts, weights, 1 - rng.random(len(self.full)), size)
            (x,), _ = answers(self._measure(outcomes), outcomes, [{}], tune=self.question.tune)
            rows.append([x.estimate - self.truth, x.stderr, (x.high - x.low) / 2, x.reliable])
        shares = np.nan_to_num(np.array(rows)[:, :3] / abs(self.truth), nan=1, posinf=np.inf)
        error, reach = math.sqrt(np.mean(shares[:, :2] ** 2)), float(np.median(shares[:, 2]))
        return Trials(error, reach, sum(not row[3] for row in rows) / count)

    def _drawn(self, facts: Facts, weights: Array, seeds: Array, size: int) -> Outcomes:
        """The outcomes of bottom-k samples with these seeds."""
        with np.errstate(divide="ignore"):
            ranks = seeds / weights
        cuts = np.partition(ranks, [size - 1, size])[:, size - 1 : size + 1]
        outside, inside = np.where(facts.complete, 0, 1 / cuts).T[..., None]
        values = self.full.values * (ranks <= cuts[:, :1])
        lacking = [
            [law.lacking(row[row > 0], scale[0], totals[0])]
            for law, row, scale, totals in zip(
                facts.laws, values, inside, facts.totals, strict=True
            )
        ]
        drawn = replace(
            facts,
            inside=inside,
            outside=outside,
            length=facts.length.clip(max=size),
            lacking=np.array(lacking),
        )
        held = np.flatnonzero(values.any(axis=0))
        return replace(self.full, facts=drawn, seeds=seeds, values=values).take(held)

    def _variance(self, measure: Measure, outcomes: Outcomes, ratio: float) -> float:
        """That of the relative error: the sum of c d² over all steps, as `Path` names them."""
        path = Path(outcomes, outcomes.absent, ratio)
        shortfall = path.follow(self.slopes @ guesses(measure.summands, path))[2]
        return float(self.weights[outcomes.key] @ path.by_key(path.weight * shortfall**2))

    def _measure(self, outcomes: Outcomes) -> Measure:
        return self.question.measure(
            outcomes, [one.header.design for one in self.joined.samples], self.joined.names
        )

    def _facts(self, size: float, exponent: float) -> Facts:
        facts = self.joined.facts
        scales = np.array([[_scale(values**exponent, size)] for values in self.falling])
        laws = tuple(law._replace(exponent=exponent) for law in facts.laws)
        return replace(facts, laws=laws, inside=scales, outside=scales, complete=scales == 0)


def _scale(falling: Array, size: float) -> float:
    """The threshold at which `size` less 1 keys are expected, or 0 if all fit.

    If the j greatest weights are certain, the threshold is the sum of the rest over the room that
    is left. Any other j gives a greater figure.
    """
    if size >= len(falling):
        return 0.0
    room = size - 1 - np.arange(math.ceil(size - 1))
    return float((np.cumsum(falling[::-1])[::-1][: len(room)] / room).min())


def _representatives(values: Array) -> tuple[Array, Array]:
    """Keys that stand for all, and how many each stands for. Large ones are likelier taken."""
    _, keys, counts = np.unique(values, axis=1, return_index=True, return_counts=True)
    weights = counts * np.sqrt(
        values[:, keys].max(axis=0)
        * np.ptp(values[:, keys], axis=0).clip(min=0.1 * values[:, keys].max(axis=0))
    )
    scale = _scale(np.sort(weights)[::-1], _MOST_VECTORS)
    chances = np.minimum(weights / scale, 1) if scale else np.ones(len(keys))
    taken = (
        np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0) > 0
    )  # evenly along the sorted vectors
    return keys[taken], (counts / chances)[taken]
