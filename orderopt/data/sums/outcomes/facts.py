"""What the samples' headers say, as arrays.

Every scheme is treated as a threshold scheme. For bottom-k, fix the ranks of all other keys: a key
is then kept exactly when its own rank is below their k-th least. That is the sample's (k+1)-th rank
for a key inside it, and its k-th for a key outside. What is unbiased given the other keys is
unbiased outright.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from orderopt.data.samples.design import FOLDS, Design
from orderopt.data.samples.file import Sample, values_and_seeds
from orderopt.model.arrays import Array
from orderopt.model.numbers import to_float
from orderopt.model.schemes.thresholds import Breakpoints, Pps, Rule

#: A sample records the sums of its data's values to these powers: keys, roots and values.
TOTALLED_POWERS = (0.0, 0.5, 1.0)

_Steps = tuple[tuple[float, ...], tuple[float, ...]]


class Law(NamedTuple):
    """A value's probability is min(1, value ** `exponent` / scale), or else follows `steps`.

    A scale of 0 gives every positive value the probability 1.

    Attributes:
        steps: For breakpoints, their values and their probabilities.
        greatest: No value is above this.
    """

    exponent: float = 1.0
    steps: _Steps | None = None
    greatest: float = np.inf

    @classmethod
    def of(cls, design: Design) -> Law:
        """The law by which a sample was drawn."""
        return cls(design.exponent, _steps(design.rule), 1.0 if design.distinct else np.inf)

    @classmethod
    def chance_under(cls, rule: Rule, values: Array) -> Array:
        """The probability that a table's rule gives each value."""
        scale = to_float(rule.threshold) if isinstance(rule, Pps) else 0.0
        return cls(steps=_steps(rule)).chance(values, scale)

    @property
    def steep(self) -> bool:
        """Whether a value's probability grows at least as fast as the value, up to 1."""
        return self.exponent >= 1 and not self.steps

    def chance(self, values: Array, scale: Any) -> Array:
        """The probability of each value. That of 0 is 0."""
        if self.steps:
            starts, chances = self.steps
            chance = np.array([0, *chances])[np.searchsorted(starts, values, side="right")]
        else:
            with np.errstate(all="ignore"):
                chance = np.fmin(
                    (values if self.exponent == 1 else values**self.exponent) / scale, 1
                )
        return np.asarray(chance * (values > 0))

    def bound(self, seeds: Array, scale: Any) -> Array:
        """What a value that is not sampled at each seed lies below."""
        if self.steps:
            starts, chances = self.steps
            bound = np.array([*starts, np.inf])[np.searchsorted(chances, seeds)]
        elif self.exponent == 1:
            bound = seeds * scale
        else:
            with np.errstate(over="ignore"):
                bound = (seeds * scale) ** (1 / self.exponent if self.exponent else np.inf)
        return np.asarray(bound if self.greatest == np.inf else np.minimum(bound, self.greatest))

    def lacking(self, sampled: Array, scale: float, totals: Array) -> Array:
        """How many keys, and how much value, a sample may lack beyond its share of them.

        That is the recorded total less its estimate, and two standard errors; NaN without totals.
        """
        with np.errstate(all="ignore"):
            weights, amounts = (
                1 / self.chance(sampled, scale),
                np.array([np.sign(sampled), sampled]),
            )
            errors = amounts * np.sqrt(weights * (weights - 1))
            units = errors.max(axis=1, initial=0)  # in which no square overflows
            error = units * np.nan_to_num(np.linalg.norm(errors / units[:, None], axis=1))
            shortfall = totals[::2].sum(axis=1) - amounts @ weights
        return np.asarray(np.maximum(shortfall, 0) + 2 * error)

    def in_units(self, unit: float) -> Law:
        """The same law, for values that were divided by `unit`."""
        steps = self.steps and (tuple(x / unit for x in self.steps[0]), self.steps[1])
        return Law(self.exponent, steps, self.greatest / unit)


class Recorded(NamedTuple):
    """The data's number of keys, and its sums of roots and of values. NaN if not recorded."""

    keys: Array
    roots: Array
    values: Array


@dataclass(frozen=True, eq=False)
class Facts:
    """Each array has a row for each instance, and a column for each *case*.

    There is one case, except that many pairs of samples are handled at once as a case each.

    Attributes:
        inside: The scale for a key that is in the sample; `outside`, for one that is not.
        least: The least positive value of the data, or 0 if it was not recorded.
        lightest: `least`, or failing that the least value in the sample.
        complete: Whether every key was certain to be sampled.
        length: The number of keys in the sample.
        totals: The sums to `TOTALLED_POWERS`, by fold, as two further axes. NaN if not recorded.
        lacking: See `Law.lacking`, as a further axis.
    """

    laws: tuple[Law, ...]
    inside: Array
    outside: Array
    least: Array
    lightest: Array
    complete: Array
    length: Array
    totals: Array
    lacking: Array

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> Facts:
        """The one case in which each sample is an instance."""
        columns = zip(*map(_facts_of, samples), strict=True)
        laws = tuple(Law.of(one.header.design) for one in samples)
        return cls(laws, *(np.array(column)[:, None] for column in columns))

    @property
    def cases(self) -> int:
        """The number of cases."""
        return int(self.inside.shape[1])

    @property
    def shared(self) -> Array:
        """Where the keys share a threshold: in a bottom-k sample that left some out."""
        return np.asarray(self.inside != self.outside)

    @property
    def recorded(self) -> Recorded:
        """The `totals` of all folds together."""
        return Recorded(*np.moveaxis(self.totals.sum(axis=-1), -1, 0))

    @property
    def heaviest(self) -> Array:
        """What a value that is not sampled lies below, whatever its seed."""
        return self.bounds(np.ones(self.cases), self.outside)

    def pairs(self, first: int, others: Sequence[int]) -> Facts:
        """A case for the instance `first` beside each of `others`, which share a law."""
        chosen = np.array([[first] * len(others), others])
        arrays = {name: x[chosen, 0] for name, x in vars(self).items() if name != "laws"}
        return Facts((self.laws[first], self.laws[others[0]]), **arrays)

    def chances(self, values: Array, scales: Array) -> Array:
        """`Law.chance`, for each instance's row."""
        rows = zip(self.laws, values, scales, strict=True)
        return np.array([law.chance(row, scale) for law, row, scale in rows])

    def bounds(self, seeds: Array, scales: Array) -> Array:
        """`Law.bound`, for each instance's row."""
        rows = zip(self.laws, scales, strict=True)
        return np.array([law.bound(seeds, scale) for law, scale in rows])

    def absent(self, scales: Array) -> Array:
        """The seed at and below which a key that is not sampled is known to have the value 0."""
        return np.where(self.complete, 1.0, self.chances(self.least, scales))

    def in_units(self, unit: float) -> Facts:
        """The same facts, for values that were divided by `unit`."""
        factor = np.array([[unit**law.exponent] for law in self.laws])
        return replace(
            self,
            laws=tuple(law.in_units(unit) for law in self.laws),
            inside=self.inside / factor,
            outside=self.outside / factor,
            least=self.least / unit,
            lightest=self.lightest / unit,
            totals=self.totals / unit ** np.array(TOTALLED_POWERS)[:, None],
            lacking=self.lacking / [1, unit],
        )


def _steps(rule: Rule | None) -> _Steps | None:
    if not isinstance(rule, Breakpoints):
        return None
    return tuple(map(to_float, rule.values)), tuple(map(to_float, rule.probabilities))


def _facts_of(sample: Sample) -> tuple[Any, ...]:
    header, design = sample.header, sample.header.design
    least = 1.0 if design.distinct else header.least or 0.0
    values, scales = values_and_seeds(sample.rows)[0], header.thresholds()
    lightest = least or (float(values.min()) if len(sample) else 0.0)
    totals = np.full((len(TOTALLED_POWERS), FOLDS), np.nan)
    if header.totals:
        totals[:] = header.totals.keys, header.totals.roots, header.totals.values
    lacking = Law.of(design).lacking(values, scales[0], totals)
    return *scales, least, lightest, header.complete, len(sample), totals, lacking
