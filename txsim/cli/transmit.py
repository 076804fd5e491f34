from typing import Any

import click

from txsim._files import check_distinct
from txsim._units import parse_quantity
from txsim.cli import _radio
from txsim.cli._options import threads_option
from txsim.cli._output import json_option, note, print_json, status_line
from txsim.errors import InputError


@click.command("transmit")
@click.option("--to", "target", required=True, help="A file, tcp://127.0.0.1:PORT or soapy:ARGS.")
@_radio.signal_options
@click.option("--snr-db", metavar="DB", help="Add noise that sets this SNR (default: none).")
@_radio.radio_options
@_radio.stream_options
@click.option("--zmq-socket", type=click.Choice(["push", "pub"], case_sensitive=False))
@click.option("--zmq-tags", is_flag=True, help="Send GNU Radio's tag header.")
@click.option("--zmq-wait/--zmq-no-wait", default=True, help="Whether pub awaits a subscriber.")
@click.option("--pace", is_flag=True, help="Send to ZeroMQ no faster than the sample rate.")
@click.option(
    "--stream",
    type=click.Choice(["samples", "edges"], case_sensitive=False),
    default="samples",
    help="What goes to ZeroMQ: IQ samples (default), or switching times.",
)
@threads_option
@json_option
def command(target: str, stream: str, snr_db: str | None, as_json: bool, **options: Any) -> None:
    """Send frames to a recording, a ZeroMQ socket or a radio."""
    from txsim.modem import PayloadFrames
    from txsim.transports import open_sink
    from txsim.transports.addresses import files_of, is_file, is_zeromq

    noise_db = None if snr_db is None else parse_quantity("snr_db", snr_db, "dB")[0]
    transmitter = _radio.make_transmitter(options, noise_db)
    content = transmitter.content
    if is_file(target) and not content.frames:
        raise InputError("a file cannot take frames without end: give --frames a count")
    check_distinct(options["payload"], *files_of(target))
    if stream == "edges" and noise_db is not None:
        raise InputError("switching times take no noise: leave out --snr-db")
    if stream == "edges" and not is_zeromq(target):
        raise InputError("switching times go to ZeroMQ only: for a file use `txsim encode`")

    _radio.warn_of_unused(target, options)
    sink = open_sink(target, _radio.transport_options(options))
    try:
        with sink, status_line() as show:
            for warning in sink.warnings:
                note(f"txsim: warning: {warning}")
            send = transmitter.send_edges if stream == "edges" else transmitter.send
            send(sink, lambda: show(f"{transmitter.frames_sent} frames sent"))
    finally:
        summary: dict[str, Any] = {
            "frames": transmitter.frames_sent,
            "samples": transmitter.samples_sent,
            "sample_rate_hz": sink.sample_rate_hz,
            "samples_per_interval": transmitter.modulator.rate,
        }
        carried = ""
        if isinstance(content, PayloadFrames):
            summary |= {"payload_bytes": len(content.data), "rate": content.rate.name}
            carried = f", carrying {len(content.data)} bytes at rate {content.rate.name}"
        if as_json:
            print_json(summary)
        elif transmitter.frames_sent:
            click.echo(f"Sent {summary['frames']} frames ({summary['samples']} samples){carried}.")
