"""The outcomes of the sampled keys."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from orderopt.data.sums.outcomes.facts import Facts
from orderopt.model.arrays import Array

#: A value is far lighter than another if it is at most this share of it.
_FAR_LIGHTER = 0.25


class Keys(Protocol):
    """The keys behind some outcomes, by number."""

    @property
    def folds(self) -> Array:
        """The fold of each key."""

    def show(self, key: int) -> str:
        """A key, as a message names it."""


@dataclass(frozen=True, eq=False)
class Outcomes:
    """One column for each key that some sample holds, and one row for each instance.

    Attributes:
        values: The sampled values, and 0 for one that is not sampled.
        key: The number of each key in `keys`.
        group: The sum to which each key goes, of `groups` in all. With several cases, its case.
        whole: Whether each group is all the keys of its data, so that recorded totals hold.
    """

    facts: Facts
    seeds: Array
    values: Array
    keys: Keys
    key: Array
    group: Array
    groups: int = 1
    whole: bool = True

    def __len__(self) -> int:
        return len(self.seeds)

    def take(self, chosen: Array | slice) -> Outcomes:
        """Some of the keys."""
        arrays = {
            name: getattr(self, name)[..., chosen] for name in ("seeds", "values", "key", "group")
        }
        return replace(self, **arrays)

    def chunks(self, size: int) -> Iterator[Outcomes]:
        """Runs of at most `size` keys. There is always one."""
        if len(self) <= size:
            return iter([self])
        return (self.take(slice(start, start + size)) for start in range(0, len(self), size))

    def in_units(self, unit: float) -> Outcomes:
        """The same, with all values divided by `unit`."""
        return replace(self, facts=self.facts.in_units(unit), values=self.values / unit)

    def of_case(self, fact: Array) -> Array:
        """One of the `facts`, in a form that broadcasts against the values."""
        return fact if self.facts.cases == 1 else fact.take(self.group, axis=1)

    def total(self, terms: Array) -> Array:
        """The sums by group of `terms`, whose last axis is the keys'."""
        if self.groups == 1:
            return np.asarray(terms.sum(axis=-1, keepdims=True))
        if terms.ndim > 1:
            return np.array([self.total(row) for row in terms])
        return np.bincount(self.group, terms, self.groups).astype(float, copy=False)

    def show(self, column: int) -> str:
        """A key with its outcome, for a message."""
        known = (self.values[:, column] > 0) | (self.absent[:, column] >= self.seeds[column])
        entries = zip(self.values[:, column].tolist(), known, strict=True)
        shown = ", ".join(repr(value) if sure else "_" for value, sure in entries)
        return f"the key {self.keys.show(self.key[column])}, with the values ({shown})"

    @cached_property
    def seen(self) -> Array:
        """Which values are sampled."""
        return self.values > 0

    @cached_property
    def scale(self) -> Array:
        """The scale that applies to each entry, given all other keys."""
        return np.where(self.seen, *map(self.of_case, (self.facts.inside, self.facts.outside)))

    @cached_property
    def chance(self) -> Array:
        """The greatest seed at which each value is sampled; 0 for one that is hidden."""
        # Rounding may not put it below the seed at which the value was in fact sampled.
        return np.asarray(
            np.maximum(self.facts.chances(self.values, self.scale), self.seeds * self.seen)
        )

    @cached_property
    def absent(self) -> Array:
        """`Facts.absent`, for each entry."""
        inside, outside = (self.facts.absent(x) for x in (self.facts.inside, self.facts.outside))
        return np.where(self.seen, self.of_case(inside), self.of_case(outside))

    @cached_property
    def hidden(self) -> Array:
        """Which entries are not sampled, and not known to be 0 either."""
        return np.asarray(~self.seen & (self.absent < self.seeds))

    @cached_property
    def settled(self) -> Array:
        """The keys whose whole vector is known."""
        return np.asarray(~self.hidden.any(axis=0))

    @cached_property
    def uncertain(self) -> Array:
        """The keys of which another seed would have shown less."""
        return np.asarray(np.maximum(self.chance, self.absent).min(axis=0) < 1)

    @cached_property
    def ceiling(self) -> Array:
        """The most that each entry can be."""
        return np.where(self.hidden, self.facts.bounds(self.seeds, self.scale), self.values)

    @cached_property
    def closes(self) -> Array:
        """The seed at which a key would be settled, if all that it hides is 0."""
        return np.asarray(np.where(self.hidden, self.absent, 1).min(axis=0))

    @cached_property
    def deep(self) -> Array:
        """Below this seed, what a key still hides is far lighter than what it shows."""
        return np.asarray(self.facts.chances(self.values * _FAR_LIGHTER, self.scale).max(axis=0))

    def ceiling_at(self, seeds: Array) -> Array:
        """The `ceiling` just above each row of smaller `seeds`, if nothing more has shown."""
        still = self.hidden[:, None] & (seeds >= self.absent[:, None])
        return np.where(still, self.facts.bounds(seeds, self.scale), self.values[:, None])
