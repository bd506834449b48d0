"""Lower the variance with what the samples themselves teach.

Subtracting a multiple of a control, less its known mean, leaves an estimate unbiased. The best
multiples are those of least squares, from the estimated covariances. Fitting them on the keys to
which they apply would bring a bias, so each of the 16 folds takes them from the other 15. In
threshold samples the folds are independent, and the result is exactly unbiased. In bottom-k samples
the folds share a threshold, and it is only nearly so.

Everything that a fold's keys are treated by, down to whether there were enough keys to tune on,
must come from the other folds alone.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orderopt.data.samples.design import FOLDS
from orderopt.data.sums.outcomes.outcomes import Outcomes
from orderopt.data.sums.terms.controls import Totals, second_guesses, unseen_variances
from orderopt.data.sums.terms.lower_bound import closing, guesses
from orderopt.data.sums.terms.path import Path, keys_at_once
from orderopt.data.sums.terms.summands import Summand
from orderopt.data.sums.terms.terms import Terms, power_of_two, units_of
from orderopt.model.arrays import Array

#: A fold is tuned if the others have at least so many uncertain keys.
FEWEST_KEYS = 10
#: The paths of up to so many chunks of keys are kept between fitting and applying.
_KEPT_CHUNKS = 8


@dataclass(frozen=True, eq=False)
class _Piece:
    """Some keys in the order of their folds, with a row for each summand and then each control.

    Attributes:
        varying: The estimate, less the guess at seed 1, which cannot vary.
        offset: The estimator that the user chose, less the first row's. Its mean is 0.
    """

    path: Path
    fold: Array
    estimates: Array
    varying: Array
    excess: Array
    shortfall: Array
    offset: Array | None

    def folds(self) -> Iterator[tuple[int, slice, slice]]:
        """Each fold, with its keys and their steps."""
        keys = np.searchsorted(self.fold, np.arange(FOLDS + 1)).tolist()
        steps = np.append(self.path.first, len(self.path.seeds))[keys].tolist()
        for fold in range(FOLDS):
            yield fold, slice(*keys[fold : fold + 2]), slice(*steps[fold : fold + 2])

    def covariances(self) -> Array:
        """For each fold, those of the rows' sums. With an offset, that is one row more."""
        weighted, found = self.shortfall * self.path.weight, []
        for _, keys, steps in self.folds():
            excess = self.excess[:, keys]
            matrix = excess @ excess.T + weighted[:, steps] @ self.shortfall[:, steps].T
            if self.offset is not None:  # its mean is 0, so plain products estimate covariances
                offset = self.offset[keys]
                cross = self.varying[:, keys] @ offset
                matrix = np.block([[matrix, cross[:, None]], [cross, offset @ offset]])
            found.append(matrix)
        return np.array(found)

    def moments(self) -> Array:
        """For each fold and row, the sums of the keys' squares and fourth powers."""
        squares = self.varying**2
        parts = [squares[:, keys] for _, keys, _ in self.folds()]
        return np.array([[part.sum(axis=1), (part**2).sum(axis=1)] for part in parts])

    def combined(self, weights: Array, units: Array) -> Terms:
        """The terms of ``weights[fold] @ rows``."""
        rows, key_weights = len(self.estimates), weights[self.fold]
        estimates, varying, excess = (
            np.einsum("kar,rk->ak", key_weights[..., :rows], x)
            for x in (self.estimates, self.varying, self.excess)
        )
        parts = [weights[i, :, :rows] @ self.shortfall[:, steps] for i, _, steps in self.folds()]
        covariances = self.path.covariances(excess, np.hstack(parts))
        if self.offset is not None:
            offset = key_weights[:, 0, rows] * self.offset
            estimates, covariances = (
                estimates + offset,
                covariances + offset * (2 * varying + offset),
            )
        return Terms(estimates * units[:, None], covariances, units)


def tuned_terms(
    summands: Sequence[Summand], outcomes: Outcomes, plain: Terms, chosen: bool
) -> Terms:
    """The tuned form of the `plain` terms. If those were `chosen`, tuning starts from them."""
    fold = outcomes.keys.folds[outcomes.key]
    uncertain = np.bincount(fold, outcomes.uncertain, FOLDS)
    teachers = uncertain.sum() - uncertain
    if not (tuned := teachers >= FEWEST_KEYS).any():
        count = f"{uncertain.sum():.0f} uncertain keys"
        note = f"Not tuned: {count} are too few to learn from, so this is the plain estimate."
        return replace(plain, notes=(*plain.notes, note))
    order, units = np.argsort(fold.astype(np.uint8), kind="stable"), units_of(summands, outcomes)
    unit = power_of_two(outcomes.values.max(where=outcomes.uncertain, initial=0))
    totals, closed = Totals(outcomes, unit), closing(summands, outcomes)
    size = keys_at_once(outcomes)

    def pieces() -> Iterator[_Piece]:
        for keys in np.array_split(order, -(-len(order) // size)):
            part = closed.take(keys)
            path = Path(part, part.absent)
            first = guesses(summands, path) / units[:, None]
            rows = np.vstack(
                [first, totals.guesses(path), second_guesses(summands, path, first, units)]
            )
            final, excess, shortfall = path.follow(rows)
            estimates = final + excess
            offset = plain.estimates[0, keys] / units[0] - estimates[0] if chosen else None
            varying = final - path.certain(rows) + excess
            yield _Piece(path, fold[keys], estimates, varying, excess, shortfall, offset)

    kept = list(pieces()) if len(order) <= _KEPT_CHUNKS * size else None
    learnt = [(piece.covariances(), piece.moments()) for piece in kept or pieces()]
    # Adding the other folds up, where a total less the own would round, leaves no trace of it.
    others, moments = (
        np.tensordot(1 - np.eye(FOLDS), sum(x), axes=1) for x in zip(*learnt, strict=True)
    )
    of_totals = len(summands) + np.arange(len(totals))
    unseen = unseen_variances(summands, closed, units)
    of_guesses = len(summands) + len(totals) + np.arange(unseen.shape[1])
    others[:, of_totals[:, None], of_totals] += totals.unseen
    # A second guess that n keys carry fits those by chance, so its variance is raised by an n-th.
    squares, fourths = moments[..., of_guesses].swapaxes(0, 1)
    carried = fourths / np.where(fourths > 0, squares**2, 1)
    others[:, of_guesses, of_guesses] += others[:, of_guesses, of_guesses] * carried + unseen
    weights = _least_squares(others, len(summands), teachers, chosen)
    terms = Terms.joined([piece.combined(weights, units) for piece in kept or pieces()])
    used = weights * tuned[:, None, None]
    credit = -used[..., of_totals] * units[:, None]
    trust = used[..., of_guesses].mean(axis=0).reshape(len(summands), -1, len(summands) + 1)
    # The keys go back into their own order, and those of a fold that is not tuned stay plain.
    back, ratio = np.argsort(order), plain.units / units
    return replace(
        plain,
        estimates=np.where(tuned[fold], terms.estimates[:, back], plain.estimates),
        covariances=np.where(
            tuned[fold],
            terms.covariances[..., back],
            plain.covariances * np.outer(ratio, ratio)[..., None],
        ),
        units=units,
        constant=np.einsum("fat,tf->a", credit, totals.by_fold)[:, None],
        credit=credit.mean(axis=0) @ totals.mix,
        trust=np.diagonal(trust, axis1=0, axis2=2).T,
        unbiased=plain.unbiased and not outcomes.facts.shared.any(),
        notes=(*plain.notes, *_notes(outcomes, len(totals), weights.shape[-1] - len(summands))),
    )


def _least_squares(others: Array, targets: int, teachers: Array, chosen: bool) -> Array:
    """For each fold and summand, the weights of all rows: 1 for its own, and the controls'."""
    weights = np.tile(np.eye(targets, others.shape[-1]), (FOLDS, 1, 1))
    weights[:, 0, -1] += chosen
    wanted, controls = (weights @ others)[..., targets:], others[:, targets:, targets:]
    spread = np.sqrt(np.diagonal(controls, axis1=1, axis2=2))
    # The rows are in units near 1, so a control that varies less than this is only rounding.
    usable = spread > 1e-9
    scale = np.divide(1, spread, out=np.zeros_like(spread), where=usable)[:, None]
    strength, axes = np.linalg.eigh(controls * scale * scale.mT)
    ridge = (usable.sum(axis=1) + 1) / np.maximum(teachers, 1)
    along = (wanted * scale) @ axes / (np.maximum(strength, 0) + ridge[:, None])[:, None]
    weights[..., targets:] -= along @ axes.mT * scale
    return weights


def _notes(outcomes: Outcomes, totals: int, controls: int) -> Iterator[str]:
    used = f"{totals} recorded totals and {controls - totals} second guesses"
    if not totals:
        why = "none are recorded" if outcomes.whole else "they do not hold for a subset"
        used = f"{controls} second guesses and no totals, since {why}"
    yield f"Tuned on the samples themselves, with {used}."
    if outcomes.facts.shared.any():
        yield "At a fixed size, tuning may leave a small bias."
