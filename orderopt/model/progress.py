"""A hook through which long loops report progress without printing."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextvars import ContextVar
from typing import Any, TypeVar

Item = TypeVar("Item")

#: Wraps a loop's items, given a label and their number. The command line sets it.
reporter: ContextVar[Callable[[Iterable[Any], str, int | None], Iterable[Any]] | None] = ContextVar(
    "reporter", default=None
)


def track(items: Iterable[Item], label: str, total: int | None = None) -> Iterable[Item]:
    """Yield `items`, telling the reporter, if there is one."""
    report = reporter.get()
    return report(items, label, total) if report else items
