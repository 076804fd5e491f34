"""What every command prints: results on standard output, the rest on standard error."""

import json
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path

import click
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from txsim._base.files import check_distinct, prepare_file, reserved
from txsim.cli._progress import Pace
from txsim.errors import InputError, RunError

_LOG_SECONDS = 5.0  # between lines of progress in a log, where a bar cannot be redrawn
_LOG_SHARE = 0.1  # or this share of the time so far, so that a long job's log stays short

_INPUTS = ("config", "network", "path", "mask", "table")  # the options that name a file to read
_RENEWED = {("run", "config"), ("optimize", "table")}  # these may be made again in place
json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print the result as one JSON object."
)
no_clobber_option = click.option(
    "--no-clobber", is_flag=True, help="Refuse to replace a file that exists."
)


def claim_outputs(paths: Iterable[Path | None], no_clobber: bool) -> None:
    """Prove that the command can write these files. When it ends, it names those it replaced."""
    files = [path for path in paths if path is not None]
    context = click.get_current_context()
    for name in _INPUTS:
        given = context.params.get(name)
        if isinstance(given, str | Path) and (context.info_name, name) not in _RENEWED:
            for path in files:
                check_distinct(Path(given), path)
    for path in files:
        if not (no_clobber and os.path.lexists(path)):
            prepare_file(path)
            context.with_resource(reserved(path) if no_clobber else nullcontext())
        if no_clobber and os.path.lexists(path):
            raise InputError(f"{path} exists, and --no-clobber keeps it: choose another name")
    before = {path: _identity(path) for path in files if path.exists()}

    @context.call_on_close
    def name_the_replaced() -> None:
        if replaced := [p for p in before if p.exists() and _identity(p) != before[p]]:
            note(f"Replaced the existing {', '.join(map(str, replaced))}.")


def check_figure_name(path: Path | None) -> None:
    if path and path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"cannot draw to {path}: end its name in .png, .pdf or .svg")


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_ino, status.st_mtime_ns


def print_json(document: Mapping[str, object]) -> None:
    report(document)


def report(result: Mapping[str, object] | str, aside: bool = False) -> None:
    """Text, or one JSON object. `aside` is for when standard output carries data."""
    if not isinstance(result, str):
        result = json.dumps(result, indent=2, allow_nan=False)
    if result:
        click.echo(result, err=aside)


def note(message: str) -> None:
    click.echo(message, err=True)


def warn_of_missed_targets(errors_and_targets: Iterable[tuple[float, float | None]]) -> None:
    if missed := sum(target is not None and error > target for error, target in errors_and_targets):
        note(f"txsim: warning: {missed} point(s) ran out of blocks before reaching target_stderr")


def fail_on_faults(faults: Iterable[str | None]) -> None:
    """Call this last, when all is printed and stored, with the `fault` of each measured rate."""
    if found := [fault for fault in faults if fault]:
        more = f" (and {len(found) - 1} more)" * (len(found) > 1)
        raise RunError(f"a fault of the measurement, and no result: {found[0]}{more}")


@contextmanager
def progress_bar(
    announce: bool = True, rough_seconds: float = 0.0
) -> Iterator[Callable[[str, float], None]]:
    """Yield `show(label, fraction done)`, which adds the time left: at first `rough_seconds`.

    Off a terminal there is a plain line every few seconds, and one for each label if `announce`.
    """
    console, pace = _console(), Pace(rough_seconds)
    texts = (
        TextColumn(f"{{task.{name}}}", markup=False) for name in ("description", "fields[left]")
    )
    with Progress(
        next(texts),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        next(texts),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as progress:
        task, due = progress.add_task("", total=1.0, left=""), time.monotonic() + _LOG_SECONDS

        def show(label: str, fraction: float) -> None:
            nonlocal due
            left, is_new = pace.text(fraction), label != progress.tasks[0].description
            if not console.is_terminal and ((announce and is_new) or time.monotonic() > due):
                note(f"{label}: {left}" if left else label)
                due = time.monotonic() + max(_LOG_SECONDS, _LOG_SHARE * pace.elapsed_seconds)
            progress.update(task, description=label, completed=fraction, left=left)

        yield show


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Yield `show(text)`, which redraws one line. Off a terminal it logs one every few seconds."""
    console, due = _console(), time.monotonic() + _LOG_SECONDS

    def log(text: str) -> None:
        nonlocal due
        if time.monotonic() > due:
            due = time.monotonic() + _LOG_SECONDS
            note(text)

    if not console.is_terminal:
        yield log
        return
    with console.status("starting") as status:
        yield status.update


def _console() -> Console:
    """A notebook sets FORCE_COLOR for its commands, but cannot show a line that is redrawn."""
    return Console(stderr=True, force_terminal=sys.stderr.isatty())
