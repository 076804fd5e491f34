"""What receive and loopback show while they run, and keep when they end."""

import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from txsim._base.files import check_distinct, is_pipe, is_standard_stream
from txsim.cli._output import check_figure_name, claim_outputs, note, status_line
from txsim.cli._progress import Countdown
from txsim.cli._storing import storing
from txsim.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from txsim.report.live import LiveView
    from txsim.streaming import Receiver, Reception

_STATUS_SECONDS = 0.25  # between updates: looks live, and takes little of the receiver's time


def claim_results(
    options: Mapping[str, Any], records: Sequence[Path | None], read: Sequence[Path | None]
) -> None:
    """Check every file that will be written, against those in `read` too."""
    from txsim.formats.sigmf import pair_of
    from txsim.transports.recorder import recording_path

    figure, payload = options["figure"], options["payload_out"]
    check_figure_name(figure)
    if options["record"] and is_pipe(options["record"]):
        raise InputError("a SigMF recording is two files, and cannot go to a pipe: name a file")
    written = [figure, options.get("fit_out"), None if payload and is_pipe(payload) else payload]
    written += [path for record in records if record for path in pair_of(recording_path(record))]
    check_distinct(*read, *written)
    claim_outputs(written, options["no_clobber"])


def is_aside(options: Mapping[str, Any]) -> bool:
    """Whether the report must make way on standard output."""
    return bool(options["payload_out"]) and is_standard_stream(options["payload_out"])


@contextmanager
def live_view(wanted: bool) -> Iterator["LiveView | None"]:
    if not wanted:
        yield None
        return
    from txsim.report.live import LiveView

    view = LiveView()
    try:
        yield view
    finally:
        view.finish()


@contextmanager
def live_status(receiver: "Receiver", view: "LiveView | None") -> Iterator[Callable[[], None]]:
    """Yield a callback that keeps one line on standard error, and the window, up to date."""
    due, countdown = 0.0, Countdown()
    with status_line() as show:

        def update() -> None:
            nonlocal due
            if time.monotonic() < due:
                return
            due, r = time.monotonic() + _STATUS_SECONDS, receiver.summary(with_payload=False)
            text = f"{r.samples / 1e6:.1f} MS, {r.frames} frames, {r.frames_lost} lost"
            text += "" if r.snr_db is None else f", SNR {r.snr_db:.1f} dB"
            if r.fault:
                text += ", a fault of the measurement"
            elif r.mi_lower is not None and r.mi_lower > 0:
                text += f", {r.mi_lower:.3f} bits per sample"
            done, total = receiver.progress
            show(text + (f"; {countdown.text(done, total)}" if total else ""))
            if view is not None:
                view.show(receiver)

        try:
            yield update
        finally:
            if view is not None:
                view.show(receiver)


def keep_results(
    receiver: "Receiver",
    reception: "Reception",
    options: Mapping[str, Any],
    own_figure: Callable[[], "Figure"] | None = None,
) -> "Reception":
    """Write the payload and the figure. A file that did not arrive whole becomes a fault."""
    from dataclasses import replace

    from txsim.report.reception import advice_text, damage_text, save_payload, unused_name

    path, report, data = options["payload_out"], reception.payload, receiver.payload
    faults = list(reception.faults)
    if report is not None and data is not None:
        kept = None
        if path:
            others = receiver.other_payloads if is_pipe(path) else []
            whole = b"".join(other for other, state in others if state.whole)
            with storing(path):
                kept = save_payload(path, data + whole, report)
            if broken := sum(not state.whole for _, state in others):
                note(
                    f"txsim: warning: {broken} more file(s) came only in part, and were not written"
                )
        if not report.whole:
            damage = damage_text(report) + (f"; what came is in {kept}" if kept else "")
            faults.append(". ".join(filter(None, [damage, advice_text(reception)])))
        elif kept and not is_pipe(kept):
            note(f"Wrote {kept}.")
        for data, report in receiver.other_payloads if path and not is_pipe(path) else ():
            with storing(path):
                kept = save_payload(unused_name(path, "other"), data, report)
                state = "" if report.whole else f", but {damage_text(report)}"
                note(f"Wrote {kept}, another file of {report.bytes} bytes{state}.")
    elif path or options.get("payload"):
        faults.append("no payload frame came, so every byte is missing and nothing was written")
    if receiver.recording:
        note(f"Recorded the capture: `txsim receive --from {receiver.recording}` replays it.")
    if options["figure"]:
        from txsim.report.capture_figure import capture_figure
        from txsim.report.style import save_figure

        with storing(options["figure"]):
            save_figure(own_figure() if own_figure else capture_figure(receiver), options["figure"])
    # After Ctrl-C no error will be raised to carry the faults.
    for warning in (*reception.warnings, *(faults if sys.exception() else ())):
        note(f"txsim: warning: {warning}")
    return replace(reception, faults=tuple(faults))
