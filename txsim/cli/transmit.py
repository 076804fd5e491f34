from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from txsim._files import check_distinct, check_room, is_standard_stream
from txsim._units import parse_quantity
from txsim.cli import _radio
from txsim.cli._options import threads_option
from txsim.cli._output import (
    claim_outputs,
    json_option,
    no_clobber_option,
    note,
    report,
    status_line,
)
from txsim.cli._progress import Countdown, plan_text
from txsim.errors import InputError

if TYPE_CHECKING:
    from txsim.streaming import Transmitter
    from txsim.transports import Sink


@click.command("transmit")
@click.option("--to", "target", required=True, help=_radio.ADDRESS_HELP)
@_radio.signal_options
@click.option("--snr-db", metavar="DB", help="Add noise that sets this SNR (default: none).")
@_radio.radio_options
@_radio.stream_options
@click.option("--zmq-socket", type=click.Choice(["push", "pub", "rep"], case_sensitive=False))
@click.option("--zmq-tags", is_flag=True, help="Send GNU Radio's tag header.")
@click.option("--zmq-wait/--zmq-no-wait", default=True, help="Whether pub awaits a subscriber.")
@click.option("--pace", is_flag=True, help="Send to ZeroMQ no faster than the sample rate.")
@click.option(
    "--stream",
    type=click.Choice(["samples", "edges"], case_sensitive=False),
    default="samples",
    help="What goes to ZeroMQ: IQ samples (default), or switching times.",
)
@no_clobber_option
@threads_option
@json_option
def command(target: str, stream: str, snr_db: str | None, as_json: bool, **options: Any) -> None:
    """Send frames to a recording, a pipe, a ZeroMQ socket or a radio."""
    from txsim.report.radios import settings_text
    from txsim.transports import open_sink
    from txsim.transports.addresses import files_of, is_file, is_zeromq

    noise_db = None if snr_db is None else parse_quantity("snr_db", snr_db, "dB")[0]
    transmitter = _radio.make_transmitter(options, noise_db)
    if is_file(target) and not transmitter.content.frames:
        raise InputError("a file cannot take frames without end: give --frames a count")
    check_distinct(options["payload"], *files_of(target))
    if stream == "edges" and noise_db is not None:
        raise InputError("switching times take no noise: leave out --snr-db")
    if stream == "edges" and not is_zeromq(target):
        raise InputError("switching times go to ZeroMQ only: for a file use `txsim encode`")

    _radio.warn_of_unused(target, options)
    claim_outputs(files_of(target), options["no_clobber"])
    sink = open_sink(target, _radio.transport_options(options))
    said = _warn(sink.warnings)
    try:
        with sink, status_line() as show:
            if is_file(target):
                size = (transmitter.total_samples or 0) * (sink.sample_bytes or 0)
                check_room(files_of(target)[-1], size)
            if sink.settings:
                note(settings_text(sink.settings))
                transmitter.prepare()
            if stream == "samples" and (plan := plan_text(transmitter, sink)):
                note(plan)
            countdown, total = Countdown(), transmitter.content.frames
            send = transmitter.send_edges if stream == "edges" else transmitter.send
            send(sink, lambda: show(f"sent {countdown.text(transmitter.frames_sent, total)}"))
    except InputError:
        raise
    except BaseException:
        _report(transmitter, sink, said, as_json, is_standard_stream(Path(target)))
        raise
    _report(transmitter, sink, said, as_json, is_standard_stream(Path(target)))


def _warn(warnings: list[str]) -> int:
    for warning in warnings:
        note(f"txsim: warning: {warning}")
    return len(warnings)


def _report(
    transmitter: "Transmitter", sink: "Sink", warnings_said: int, as_json: bool, aside: bool
) -> None:
    from dataclasses import asdict

    from txsim.modem import PayloadFrames

    _warn(sink.warnings[warnings_said:])
    content, frames = transmitter.content, transmitter.frames_sent
    summary: dict[str, Any] = {
        "frames": frames,
        "samples": transmitter.samples_sent,
        "sample_rate_hz": sink.sample_rate_hz,
        "samples_per_interval": transmitter.modulator.rate,
        "frames_planned": content.frames,
        "radios": [asdict(sink.settings)] if sink.settings else [],
        "warnings": sink.warnings,
    }
    planned = f" of {content.frames}" if frames < content.frames else ""
    text = f"Sent {frames}{planned} frames ({summary['samples']} samples)"
    if isinstance(content, PayloadFrames):
        sent, size = content.bytes_in(frames), len(content.data)
        summary |= {"payload_bytes": sent, "file_bytes": size, "rate": content.rate.name}
        summary["repair_frames"] = max(frames - content.frames + content.repair_frames, 0)
        share = f"{sent} of the {size}" if sent < size else f"{size}"
        text += f", carrying {share} bytes at rate {content.rate.name}"
        text += f" and {summary['repair_frames']} frame(s) of repair" * bool(
            summary["repair_frames"]
        )
    report(summary if as_json else f"{text}." * bool(frames), aside)
