"""What every command shares: limits, progress, output, errors and the exit status."""

from __future__ import annotations

import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import click

from orderopt.formats.files import write_chunks
from orderopt.model import progress
from orderopt.model.display import printable
from orderopt.model.errors import (
    AmbiguousOrderError,
    NoEstimatorError,
    OrderoptError,
    OrderoptWarning,
    at,
)
from orderopt.model.limits import DEFAULTS, limits
from orderopt.model.numbers import exact

NO, BAD_INPUT, INTERRUPTED, CLOSED_PIPE = 1, 2, 130, 141


class Command(click.Command):
    """A command with ``--limit``, whose output may not be one of its inputs."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        text = f"Change a size limit: {', '.join(DEFAULTS)}."
        self.params.append(click.Option(["--limit"], multiple=True, metavar="NAME=N", help=text))

    def invoke(self, ctx: click.Context) -> Any:
        """Run the command under its limits."""
        with at("--limit"):
            pairs = (setting.partition("=") for setting in ctx.params.pop("limit"))
            ctx.with_resource(limits(**{name: int(exact(amount)) for name, _, amount in pairs}))
        given = [
            ctx.params[p.name] for p in self.params if isinstance(p, click.Argument) and p.name
        ]
        inputs = [path for one in given for path in (one if isinstance(one, tuple) else [one])]
        refuse_overwrite(ctx.params.get("output"), [*inputs, ctx.params.get("spec")])
        try:
            return super().invoke(ctx)
        except BrokenPipeError:  # click would exit with 1, which here means "no"
            _drop_output()
            ctx.exit(CLOSED_PIPE)


def refuse_overwrite(output: str | None, inputs: Iterable[str | None]) -> None:
    """Raise `OrderoptError` if writing `output` would destroy one of `inputs`."""
    for path in inputs:
        with suppress(OSError):
            if output and path and os.path.isfile(output) and os.path.samefile(output, path):
                raise OrderoptError("it is also an input; write to another file", place=output)


def say(text: object) -> None:
    """Print a result."""
    emit([f"{text}\n"])


def remark(text: object) -> None:
    """Print something that is not a result."""
    print(text, file=sys.stderr)


def say_json(value: Any) -> None:
    """Print a result as JSON."""
    import msgspec

    say(msgspec.json.format(msgspec.json.encode(value), indent=2).decode())


def emit(chunks: Iterable[str | bytes], output: str | None = None) -> None:
    """Write to the file `output`, or to standard output."""
    if output not in (None, "-"):
        write_chunks(str(output), chunks)
        return
    for chunk in chunks:
        sys.stdout.write(chunk if isinstance(chunk, str) else chunk.decode())
    sys.stdout.flush()


def run(commands: click.Group, arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status. Expected failures leave no traceback."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    if arguments is None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that drafts are removed
    token = progress.reporter.set(_progress_bar if sys.stderr.isatty() else None)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", OrderoptWarning)
            warnings.showwarning = lambda message, *_, **__: _complain("warning", message)
            return int(commands.main(arguments, "orderopt", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return BAD_INPUT
    except (click.Abort, KeyboardInterrupt):
        return INTERRUPTED
    except OrderoptError as error:
        _complain("error", error)
        return NO if isinstance(error, NoEstimatorError | AmbiguousOrderError) else BAD_INPUT
    except MemoryError:
        _complain("error", "out of memory; make the domain smaller")
        return BAD_INPUT
    except OSError as error:
        _drop_output()
        _complain("error", f"{error.filename or 'standard output'}: {error.strerror or error}")
        return BAD_INPUT
    finally:
        progress.reporter.reset(token)


def _complain(kind: str, message: object) -> None:
    remark(f"{kind}: {printable(str(message))}")


def _drop_output() -> None:
    """Point standard output at nothing, so that Python's last flush cannot fail again."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _progress_bar(items: Iterable[Any], label: str, total: int | None) -> Iterable[Any]:
    from tqdm import tqdm

    return tqdm(items, label, total, leave=False, delay=0.5)
