from pathlib import Path
from typing import Any

import click

from txsim._files import check_distinct
from txsim.cli import _radio, _radio_results
from txsim.cli._options import PATH, threads_option
from txsim.cli._output import json_option, note, print_json
from txsim.errors import RunError


@click.command("receive")
@click.option("--from", "origin", required=True, help="A file, tcp://127.0.0.1:PORT or soapy:ARGS.")
@click.option("--frames", type=int, help="Stop after this many frames.")
@click.option("--table", type=PATH, help="The sender's table, if it was not the shipped one.")
@_radio.result_options
@_radio.radio_options
@_radio.stream_options
@click.option("--zmq-socket", type=click.Choice(["pull", "sub"], case_sensitive=False))
@threads_option
@json_option
def command(origin: str, table: Path | None, as_json: bool, **options: Any) -> None:
    """Find frames in a recording, a ZeroMQ stream or a radio's samples, and measure their rate.

    Ctrl-C reports the frames received so far.
    """
    from txsim.report import read_table
    from txsim.report.reception import reception_text
    from txsim.streaming import Receiver
    from txsim.streaming.warm_up import warm_up
    from txsim.transports import open_source
    from txsim.transports.addresses import files_of, is_file

    receiver = Receiver(
        table=read_table(table) if table else None,
        max_frames=options["frames"],
        threads=options["threads"],
    )
    settings, payload_out = _radio.transport_options(options), options["payload_out"]
    check_distinct(table, *files_of(origin), payload_out, options["figure"])
    _radio.warn_of_unused(origin, options)
    _radio_results.prepare_outputs(options)
    with open_source(origin, settings) as source:
        try:
            if not is_file(origin):
                warm_up(payload=payload_out is not None)
            with _radio_results.live_status(receiver) as update:
                receiver.run(source, update)
        finally:
            source.close()
            reception = _radio_results.keep_results(receiver, receiver.summary(), options)
            if as_json:
                print_json(reception.to_mapping())
            elif reception.frames:
                click.echo(reception_text(reception))
    if reception.payload and reception.payload.whole and not payload_out:
        note("The frames carry a file: --payload-out FILE keeps it.")
    if reception.faults:
        raise RunError("; ".join(reception.faults))
