"""`transmit --follow` and `receive --follow`."""

import io
import os
import select
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from txsim._base.files import is_pipe, is_standard_stream, naming_failures, open_pipe, write_all
from txsim.cli._output import note, report
from txsim.errors import InputError, RunError

if TYPE_CHECKING:
    from txsim.streaming import LiveSender, Receiver
    from txsim.transports import Sink, Source

PATIENT_SECONDS = 1e6  # as a timeout: the longest that there is
_MOST_BYTES = 1 << 17  # of the input that are taken at once; the rest waits in its pipe


def follow_option(text: str) -> Callable[[Any], Any]:
    return click.option("--follow", is_flag=True, help=text)


@contextmanager
def open_input(path: Path) -> Iterator[io.FileIO]:
    """Unbuffered. A terminal will do too, for lines that are typed."""
    try:
        pipe = io.FileIO(os.dup(0) if is_standard_stream(path) else path)
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}): check the path") from error
    with pipe:
        yield pipe


def send(sender: "LiveSender", pipe: io.FileIO, sink: "Sink", as_json: bool, aside: bool) -> None:
    """Until the input ends, or Ctrl-C."""
    note(f"Sending at rate {sender.rate.name}, until the input ends.")
    began = time.monotonic()
    try:
        with sender:
            data = _what_has_come(pipe)
            while data:
                following = _what_has_come(pipe) if _is_ready(pipe) else None
                sender.write(data, more_follows=following is not None)
                data = _what_has_come(pipe) if following is None else following
    finally:
        summary = {
            "frames": sender.frames_sent,
            "payload_bytes": sender.sent_bytes,
            "rate": sender.rate.name,
            "sample_rate_hz": sink.sample_rate_hz,
            "radios": [asdict(sink.settings)] if sink.settings else [],
            "warnings": sink.warnings,
        }
        text = (
            f"Sent {sender.sent_bytes} bytes in {sender.frames_sent} frames, over "
            f"{time.monotonic() - began:.1f} s."
        )
        report(summary if as_json else text, aside)


def _is_ready(pipe: io.FileIO) -> bool:
    return os.name == "posix" and bool(select.select([pipe], [], [], 0)[0])


def _what_has_come(pipe: io.FileIO) -> bytes:
    """It waits for the first byte only. Nothing comes back at the end."""
    data = pipe.read(_MOST_BYTES) or b""
    while data and len(data) < _MOST_BYTES and _is_ready(pipe):
        if not (more := pipe.read(_MOST_BYTES - len(data))):
            break
        data += more
    return data


def receive(
    receiver: "Receiver",
    source: "Source",
    options: Mapping[str, Any],
    as_json: bool,
    after_chunk: Callable[[], None],
) -> None:
    """Ctrl-C is the usual way to end, so a loss is told by the exit status even then."""
    from txsim.cli._radio_results import is_aside, keep_results
    from txsim.report.reception import reception_text
    from txsim.streaming import LiveReceiver

    path = options["payload_out"]
    live = LiveReceiver(source, lambda gap: note(f"txsim: gap: {gap}"), receiver)
    with naming_failures(path):
        output = open_pipe(path, "wb") if is_pipe(path) else io.FileIO(path, "wb")
    try:
        with output:
            live.run(lambda data: write_all(output, data, str(path)), after_chunk)
    except KeyboardInterrupt:
        if not live.gaps:
            raise
    finally:
        reception = keep_results(receiver, receiver.summary(), {**options, "payload_out": None})
        totals = {"bytes": live.received_bytes, "gaps": live.gaps}
        text = f"{'followed':<17}{live.received_bytes} bytes, with {live.gaps} gap(s)"
        document = reception.to_mapping() | {"followed": totals}
        report(document if as_json else f"{reception_text(reception)}\n{text}", is_aside(options))
    faults = [*reception.faults, *[f"bytes were lost in {live.gaps} gap(s)"] * bool(live.gaps)]
    if faults:
        raise RunError("; ".join(faults))
