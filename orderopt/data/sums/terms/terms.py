"""What every way of estimating gives for each key."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orderopt.data.sums.outcomes.outcomes import Outcomes
from orderopt.data.sums.terms.summands import Summand
from orderopt.model.arrays import Array
from orderopt.model.errors import OrderoptError


@dataclass(frozen=True, eq=False)
class Terms:
    """Unbiased estimates for one or more summands, as rows, with a column for each key.

    Attributes:
        covariances: ``[a, b]`` estimates each key's covariance of rows a and b, in their `units`.
        units: Powers of two, in which no variance overflows or vanishes.
        constant: What is added to the sum of each row.
        credit: If the terms are tuned, what each row gave up for a unit of each recorded total.
        trust: And for each of `sides_of`, how far its guess moved to f with hidden entries at 0.
        off_grid: If a table was used, the keys with a value between its grid points.
        notes: Remarks for the reader.
        doubts: Reasons not to trust the answer.
    """

    estimates: Array
    covariances: Array
    units: Array
    constant: Any = 0.0
    credit: Array | None = None
    trust: Array | None = None
    off_grid: Array | None = None
    unbiased: bool = True
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()

    @classmethod
    def joined(cls, parts: Sequence[Terms]) -> Terms:
        """The keys of all `parts`, which differ in nothing else."""
        if len(parts) == 1:
            return parts[0]
        return replace(
            parts[0],
            estimates=np.concatenate([part.estimates for part in parts], axis=-1),
            covariances=np.concatenate([part.covariances for part in parts], axis=-1),
        )


def power_of_two(size: float) -> float:
    """One that is near `size`, or 1 if that is 0. Dividing by it rounds nothing."""
    return math.ldexp(0.5, math.frexp(size)[1]) if size else 1.0


def units_of(summands: Sequence[Summand], outcomes: Outcomes) -> Array:
    """For each summand, about the most that it can be for a key that is uncertain."""
    sizes = [abs(f.at(x)) for f in summands for x in (outcomes.values, outcomes.ceiling)]
    greatest = np.max(sizes, axis=1, where=np.isfinite(sizes) & outcomes.uncertain, initial=0)
    return np.array([power_of_two(max(pair)) for pair in greatest.reshape(-1, 2)])


def check_defined(summands: Sequence[Summand], outcomes: Outcomes) -> tuple[str, ...]:
    """Refuse a key for which f is undefined. Returns the doubt about one for which it may be."""
    undefined = ~np.isfinite([f.at(outcomes.values) for f in summands]).all(axis=0)
    for key in np.flatnonzero(undefined & outcomes.settled)[:1]:
        raise OrderoptError(
            f"the function is undefined, or too large for doubles, for {outcomes.show(key)}; "
            "say what it is there, as in: v1 / v2 if v2 > 0 else 0"
        )
    return tuple(
        f"the function is undefined for {outcomes.show(key)} if what is hidden there is 0, which "
        "the samples cannot rule out; the answer holds only if it is defined for every key"
        for key in np.flatnonzero(undefined)[:1]
    )
