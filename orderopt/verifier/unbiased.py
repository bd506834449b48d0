"""Prove that a table is nonnegative and unbiased."""

from __future__ import annotations

import numpy as np

from orderopt.model.arrays import Array, group, pack
from orderopt.model.numbers import ZERO, show_decimal, show_number
from orderopt.model.progress import track
from orderopt.verifier.cells import Cells, Refuted


def prove_nonnegative(cells: Cells) -> None:
    """Raise `Refuted` if any row has a negative estimate."""
    rows = cells.rows
    negative = (rows.estimates.pool < ZERO)[rows.estimates.place]
    for row in np.flatnonzero(negative)[:1]:
        met = np.flatnonzero(cells.row == row)
        where = f"for {cells.describe(met[0])}" if met.size else "of a row that matches no outcome"
        raise Refuted(f"the estimate {where} is negative: {show_number(rows.estimate(row))}")


def prove_unbiased(cells: Cells) -> Array:
    """Raise `Refuted` unless every vector's expectation is its f.

    Summing by parts, the expectation is the sum of (change of estimate) × (seed at which it
    changes), from seed 1 down. Returns that running sum at each cell.
    """
    pool, cuts = np.append(cells.rows.estimates.pool, [ZERO]), cells.rows.cuts
    estimate = np.append(cells.estimate, len(pool) - 1)
    changes = estimate[:-1] != estimate[cells.above]
    sums = np.empty(np.count_nonzero(changes) + 1, dtype=object)
    sums[0], count = ZERO, 1
    sum_at = np.zeros(len(estimate), dtype=np.int32)
    for step in track(cells.steps, "verifying"):
        sum_at[step] = sum_at[cells.above[step]]
        changed = step.start + np.flatnonzero(changes[step])
        # A sum belongs to one estimate, so cells that agree in both need one calculation.
        examples, kind = group(pack([sum_at[changed], estimate[changed]], [count, len(pool)]))
        new = changed[examples]
        jump = pool[estimate[new]] - pool[estimate[cells.above[new]]]
        sums[count : count + len(new)] = sums[sum_at[new]] + jump * cuts[cells.high[step.start]]
        sum_at[changed] = count + kind
        count += len(new)
    f, totals = cells.problem.values, sums[sum_at[:-1]]
    for vector in np.flatnonzero(totals[cells.last] != f.values)[:1].tolist():
        expectation = totals[cells.last[vector]]
        raise Refuted(
            f"biased at the vector {cells.problem.domain.show(vector)}: the expectation is "
            f"{show_number(expectation, 100)}, but f is {show_number(f[vector], 100)} "
            f"(a difference of {show_decimal(expectation - f[vector], 3)})",
            vector,
            expectation,
        )
    return np.asarray(totals)
