"""What numpy, matplotlib and other libraries warn of, as one plain line each."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import click

from txsim.errors import MeasurementWarning

_FOR_PROGRAMMERS = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning)


@contextmanager
def plain_warnings() -> Iterator[None]:
    said: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *place: object) -> None:
        text = _reworded(" ".join(str(message).split()), category)
        if text not in said and not issubclass(category, _FOR_PROGRAMMERS):
            said.add(text)
            click.echo(f"txsim: warning: {text}", err=True)

    logger, silence = logging.getLogger("matplotlib"), logging.NullHandler()
    logger.addHandler(silence)  # it only tells of its fonts and its cache
    try:
        with warnings.catch_warnings():
            # Commands report a fault from its result, which also reaches them from other processes.
            warnings.simplefilter("ignore", MeasurementWarning)
            warnings.showwarning = show  # type: ignore[assignment]
            yield
    finally:
        logger.removeHandler(silence)


def _reworded(text: str, category: type[Warning]) -> str:
    if "missing from" in text or "does not support" in text:
        return "the figure's font lacks some letters of a name, and shows boxes in their place"
    if "layout" in text.lower():
        return "the figure's labels do not all fit: use shorter names"
    if category is RuntimeWarning and "encountered" in text:
        return "some numbers left the range that can be computed with: look for extreme input"
    return text
