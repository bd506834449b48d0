"""An estimated sum with its error bars, and lists of those."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from orderopt.model.display import Shown, Summary

#: With fewer effective keys than this, the interval is not to be trusted.
FEW_KEYS = 20
#: The pairs of up to so many samples are shown as a matrix.
_MOST_IN_MATRIX = 12


@dataclass(frozen=True, repr=False)
class Answer(Shown):
    """An estimate, its standard error, and a 95% interval from `low` to `high`.

    Attributes:
        sampled_keys: How many keys of the samples took part.
        effective_keys: How many equally uncertain keys would give as normal a sum.
        reliable: False if the interval may not hold. A warning says why.
        unbiased: False for a root or a ratio of sums, and where `notes` say so.
        group: The values of the `by` columns; for a pair, also "first" and "second".
        exact: Whether the samples prove the answer. It is then `low`, which equals `high`.
        off_grid_keys: With a table, how many sampled keys have a value off its grid.
        plain_stderr: When tuning, the standard error without it.
        notes: What else the reader should know.
    """

    estimate: float
    stderr: float
    low: float
    high: float
    sampled_keys: int
    effective_keys: float
    reliable: bool
    unbiased: bool = True
    group: Mapping[str, str] = field(default_factory=dict)
    exact: bool = False
    off_grid_keys: int | None = None
    plain_stderr: float | None = None
    notes: tuple[str, ...] = ()

    def summary(self) -> Summary:
        """As `Answers` shows it."""
        return Answers([self]).summary()


class Answers(Shown, list[Answer]):
    """One `Answer` for each group that has a sampled key."""

    def summary(self) -> Summary:
        """One line for each group."""
        if not self:
            return Summary(["no sampled key is in any group"])
        tuned = self[0].plain_stderr is not None
        cells = [
            [
                *answer.group.values(),
                *map(show_amount, (answer.estimate, answer.stderr)),
                *([show_amount(answer.plain_stderr or 0)] if tuned else []),
                f"{show_amount(answer.low)} to {show_amount(answer.high)}",
                f"{answer.sampled_keys:,}{'' if answer.reliable else ' (too few)'}",
            ]
            for answer in self
        ]
        errors = ["stderr", "untuned"] if tuned else ["stderr"]
        header = [*self[0].group, "estimate", *errors, "95% interval", "keys"]
        return Summary((), header, cells, self.notes(), len(self[0].group))

    def notes(self) -> list[str]:
        """Each note once, and for a table, what its proof covers."""
        notes = list(dict.fromkeys(note for answer in self for note in answer.notes))
        if self[0].off_grid_keys is None:
            return notes
        count = sum(answer.off_grid_keys or 0 for answer in self)
        if not count:
            return [*notes, "Every sampled value is on the table's grid, which its proof covers."]
        keys = f"{count:,} sampled key{' is' if count == 1 else 's are'}"
        return [
            *notes,
            f"{keys} off the table's grid, and the proof covers only their rounded values.",
            "The rest is a correction in doubles, which is unbiased but may be negative.",
        ]


class Pairs(Answers):
    """One `Answer` for each pair of samples, which its `group` names."""

    def summary(self) -> Summary:
        """A matrix for a few samples, with the first of each pair on the left; else a list."""
        found = {tuple(answer.group.values()): answer for answer in self}
        names = list(dict.fromkeys(name for pair in found for name in pair))
        if (
            not self
            or len(self[0].group) > 2
            or len(found) < len(self)
            or len(names) > _MOST_IN_MATRIX
        ):
            return super().summary()
        rows, columns = (list(dict.fromkeys(ends)) for ends in zip(*found, strict=True))
        columns.sort(key=names.index)
        cells = [[row, *(_cell(found.get((row, column))) for column in columns)] for row in rows]
        legend = "Each cell has the estimate ± its standard error"
        legend += "." if all(x.reliable for x in self) else "; ? marks one that is not reliable."
        return Summary((), ["first \\ second", *columns], cells, [legend, *self.notes()])


class ByQuery(Shown, dict[str, Answer | Answers]):
    """The result of each of several queries, by name."""

    def summary(self) -> Summary:
        """One list, with the query in its first column."""
        return Answers(
            replace(answer, group={"query ": name, **answer.group})
            for name, result in self.items()
            for answer in (result if isinstance(result, Answers) else [result])
        ).summary()


def _cell(answer: Answer | None) -> str:
    if answer is None:
        return ""
    if answer.exact:
        return show_amount(answer.low)
    error = show_amount(float(f"{answer.stderr:.2g}"))
    return f"{show_amount(answer.estimate)} ± {error}{'' if answer.reliable else '?'}"


def show_amount(value: float) -> str:
    """A sum with its thousands marked, to at least five significant digits."""
    if math.isnan(value):
        return "undefined"
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value + 0.0:,.5g}"


def caution(answers: Sequence[Answer]) -> str | None:
    """The warning about intervals that too few keys carry, if one is due."""
    if not (weak := [answer for answer in answers if not answer.reliable]):
        return None
    where = f"in {len(weak):,} of {len(answers):,} answers" if len(answers) > 1 else "here"
    fewest = min(answer.effective_keys for answer in weak)
    cause = f"in effect {math.floor(fewest)}, and {FEW_KEYS} are needed"
    if fewest >= FEW_KEYS:
        cause = "too much hangs on a divisor, or on values that the samples hide"
    return (
        f"too few keys carry the estimate {where} ({cause}), so the interval may miss the truth "
        "more often than 5%; sample more keys, or ask about more"
    )
