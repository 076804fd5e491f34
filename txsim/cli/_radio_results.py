"""What receive and loopback show while they run, and keep when they end."""

import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from txsim._files import prepare_file
from txsim.cli._output import note, status_line
from txsim.errors import InputError

if TYPE_CHECKING:
    from txsim.streaming import Receiver, Reception

_STATUS_SECONDS = 0.25


def prepare_outputs(options: Mapping[str, Any]) -> None:
    if options["figure"] and options["figure"].suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"cannot draw to {options['figure']}: end its name in .png, .pdf or .svg")
    for path in filter(None, (options["figure"], options["payload_out"])):
        prepare_file(path)


@contextmanager
def live_status(receiver: "Receiver") -> Iterator[Callable[[], None]]:
    """Yield a callback that keeps one line on standard error up to date."""
    due = 0.0
    with status_line() as show:

        def update() -> None:
            nonlocal due
            if time.monotonic() < due:
                return
            due, r = time.monotonic() + _STATUS_SECONDS, receiver.summary()
            text = f"{r.samples / 1e6:.1f} MS, {r.frames} frames, {r.frames_lost} lost"
            text += "" if r.snr_db is None else f", SNR {r.snr_db:.1f} dB"
            show(text + ("" if r.mi_lower is None else f", {r.mi_lower:.3f} bits per sample"))

        yield update


def keep_results(
    receiver: "Receiver", reception: "Reception", options: Mapping[str, Any]
) -> "Reception":
    """Write the payload and the figure. A file that did not arrive whole becomes a fault."""
    from dataclasses import replace

    from txsim.report.reception import damage_text, save_payload

    path, report, data = options["payload_out"], reception.payload, receiver.payload
    faults = list(reception.faults)
    if report is not None and data is not None:
        kept = save_payload(path, data, report) if path else None
        if not report.whole:
            faults.append(damage_text(report) + (f"; what came is in {kept}" if kept else ""))
        elif kept:
            note(f"Wrote {kept}.")
    elif path or options.get("payload"):
        faults.append("no payload frame came, so every byte is missing and nothing was written")
    if options["figure"]:
        from txsim.report.capture_figure import capture_figure
        from txsim.report.style import save_figure

        save_figure(capture_figure(receiver), options["figure"])
    # After Ctrl-C no error will be raised to carry the faults.
    for warning in (*reception.warnings, *(faults if sys.exception() else ())):
        note(f"txsim: warning: {warning}")
    return replace(reception, faults=tuple(faults))
