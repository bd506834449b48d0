"""From a measure and the outcomes to an answer for each group."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from orderopt.data.sums.answer import Answer
from orderopt.data.sums.intervals.interval import Sums, add_up
from orderopt.data.sums.intervals.spread import rooted, spread_of
from orderopt.data.sums.intervals.unseen import unlimited
from orderopt.data.sums.measure import Measure
from orderopt.data.sums.outcomes.outcomes import Outcomes
from orderopt.data.sums.terms.lower_bound import lower_bound_terms
from orderopt.data.sums.terms.terms import Terms, power_of_two
from orderopt.data.sums.terms.tuning import tuned_terms
from orderopt.model.arrays import Array
from orderopt.model.errors import OrderoptError

NOT_A_SUM = "A root or a ratio of unbiased sums is not itself unbiased."
FROM_TOTALS = "The samples and their totals prove this answer, so there is nothing to tune."
OUTSIDE = "An estimate lies outside what the samples prove, to stay unbiased; go by its interval."
UNDEFINED = "a ratio is undefined, since the sum that it divides by is 0 in these samples"
UNLIMITED = (
    "these samples may lack a key of any size, and record no totals that would show it, so the "
    "interval holds only if there is no such giant; sample so that large values are certain"
)
#: A term of up to so many bits has a square that doubles can hold.
_ROOMY_BITS = 380


@np.errstate(all="ignore")  # what overflows is refused below, in our own words
def answers(
    measure: Measure, outcomes: Outcomes, labels: Sequence[Mapping[str, str]], *, tune: bool
) -> tuple[list[Answer], tuple[str, ...]]:
    """An answer for each of the groups `labels`, and the reasons to doubt them."""
    unit = _unit(measure, outcomes)
    outcomes = outcomes if unit == 1 else outcomes.in_units(unit)
    terms, plain = plain_terms(measure, outcomes), None
    if tune:
        plain = spread_of(measure, outcomes, terms)
        if not outcomes.facts.complete.all():
            terms = tuned_terms(measure.summands, outcomes, terms, measure.chosen)
    if not (np.isfinite(terms.estimates).all() and np.isfinite(terms.covariances).all()):
        raise OrderoptError("the estimates overflow doubles; scale the function down")
    sums = add_up(measure, outcomes, terms, plain)
    if (tune or not measure.own_terms) and _follows_from_totals(measure, outcomes):
        sums = _made_exact(sums)
        if plain is not None and sums.exact.all():
            terms = replace(terms, unbiased=True, notes=(FROM_TOTALS,))
            plain = plain if measure.own_terms else plain._replace(stderr=sums.stderr)
    if (blind := unlimited(measure.summands, outcomes) & ~sums.exact).any():
        sums = sums._replace(reliable=sums.reliable & ~blind)
        terms = replace(terms, doubts=(*terms.doubts, UNLIMITED))
    columns = sums._asdict() | {"sampled_keys": np.bincount(outcomes.group, minlength=len(labels))}
    if plain is not None:
        columns["plain_stderr"] = rooted(measure, plain.value, plain.stderr)[1]
    if terms.off_grid is not None:
        columns["off_grid_keys"] = outcomes.total(terms.off_grid).astype(int)
    if unit != 1:
        columns |= _scaled_back(columns, unit, measure.degree or 0)
    notes = (*terms.notes, *([] if measure.is_sum else [NOT_A_SUM]))
    unbiased, found = terms.unbiased and measure.is_sum, []
    for label, *row in zip(labels, *(x.tolist() for x in columns.values()), strict=True):
        fields = dict(zip(columns, row, strict=True))
        fields["notes"] = (*notes, OUTSIDE) if fields.pop("outside") else notes
        found.append(Answer(**fields, unbiased=unbiased, group=label))
    return found, (*terms.doubts, *([UNDEFINED] if np.isnan(sums.estimate).any() else []))


def plain_terms(measure: Measure, outcomes: Outcomes) -> Terms:
    """The terms without tuning."""
    if not outcomes.facts.complete.all():
        return (
            measure.own_terms(outcomes)
            if measure.own_terms
            else lower_bound_terms(measure.summands, outcomes)
        )
    # Complete samples hide nothing, whatever a table or a closed form would assume of them.
    terms = lower_bound_terms(measure.summands, outcomes)
    if measure.own_terms and measure.degree is None:
        terms = replace(terms, off_grid=measure.own_terms(outcomes).off_grid)
    return terms


def _unit(measure: Measure, outcomes: Outcomes) -> float:
    """A query's answer scales with the values, so extreme ones can be brought near 1."""
    if measure.degree is None:
        return 1.0
    room = _ROOMY_BITS / max(measure.root, 2)
    # The uncertain keys set the variance, so far as the others' squares leave room.
    uncertain, greatest = (
        outcomes.values.max(initial=0, where=x) for x in (outcomes.uncertain, True)
    )
    unit = power_of_two(max(uncertain or greatest, greatest / 2**room))
    return unit if abs(math.log2(unit)) > room / 4 else 1.0


def _scaled_back(columns: Mapping[str, Array], unit: float, degree: int) -> dict[str, Array]:
    amounts = columns.keys() & {"estimate", "stderr", "low", "high", "plain_stderr"}
    with np.errstate(over="ignore"):
        scaled = {
            name: np.ldexp(columns[name], round(math.log2(unit)) * degree) for name in amounts
        }
    if (
        np.isinf(scaled["estimate"]) | ((scaled["estimate"] == 0) != (columns["estimate"] == 0))
    ).any():
        raise OrderoptError("the answer is outside the range of doubles; scale the values")
    return scaled


def _follows_from_totals(measure: Measure, outcomes: Outcomes) -> bool:
    """Whether recorded totals would give the answer whatever the seeds were."""
    shapes = [getattr(f, "shape", None) for f in measure.summands]
    empty = outcomes.facts.complete & (outcomes.facts.length == 0)
    alone = (~empty).sum(axis=0).max() <= 1
    return outcomes.whole and all(shape == "linear" or (shape and alone) for shape in shapes)


def _made_exact(sums: Sums) -> Sums:
    return sums._replace(
        estimate=np.where(sums.exact, sums.low, sums.estimate),
        stderr=np.where(sums.exact, 0, sums.stderr),
        outside=sums.outside & ~sums.exact,
    )
