from pathlib import Path
from typing import Any

import click

from txsim.cli import _follow, _groups, _hardware, _radio, _radio_results
from txsim.cli._advice import warn_if_given
from txsim.cli._help import Command, Example, OptionGroup
from txsim.cli._options import PATH, SEED, threads_option
from txsim.cli._output import fail_on_faults, json_option, note, report
from txsim.errors import InputError, RunError
from txsim.parameters import read_decibel_list


@click.command(
    "receive",
    cls=Command,
    examples=[
        Example(
            "Measure the rate of a noisy recording",
            "txsim transmit --to test.sigmf-meta --frames 3 --snr-db 20",
            "txsim receive --from test.sigmf-meta",
        ),
        Example(
            "Get a file back",
            "echo hello > note.txt",
            "txsim transmit --payload note.txt --to note.wav",
            "txsim receive --from note.wav --payload-out copy.txt",
        ),
        Example(
            "Examine a pin's edges; a scope's CSV file is read in the same way",
            "txsim transmit --to pin.csv --blocks-per-frame 4",
            "txsim receive --from pin.csv --snr-db 10,20,30 --figure pin.png",
        ),
    ],
    groups=[
        _groups.everyday("--from --payload-out --follow --figure --channel --sample-rate --frames"),
        OptionGroup("Measuring hardware", "--snr-db --seed --fit-out --table"),
        OptionGroup("Files that do not say what they hold", "--format --skip-bytes"),
        OptionGroup("While receiving", "--record --live --timeout"),
        _groups.RADIO,
        _groups.ZEROMQ,
        _groups.GENERAL,
    ],
    manual=["captures", "diagnosis", "streams", "radio"],
    reworded={
        "--channel": "Which signal of a capture to read, by name or number, such as CH2 or out. "
        "On a radio, the channel's number. Default: the only signal that moves, or "
        "a radio's channel 0.",
        "--sample-rate": "Samples a second, such as 2.4e6 or 2.4MHz, for a radio or for a file "
        "that does not say. Default: the file's own, or 2.4 MHz on a radio.",
        "--gain": "Receive gain in dB. Default: the radio's own, or the middle of its range if it "
        "starts with automatic gain.",
        "--timeout": "Stop listening after this long without a frame. Default: 20.",
    },
)
@click.option(
    "--from",
    "origin",
    required=True,
    metavar="SOURCE",
    help="What to read: an IQ recording, or a file from an oscilloscope, a logic analyser, a "
    "sound card or SPICE. Samples can also come from a named pipe, from - for standard "
    "input, from ZeroMQ at tcp://127.0.0.1:PORT, or from a radio at soapy:driver=NAME.",
)
@click.option(
    "--frames", type=int, metavar="N", help="Stop after this many frames. Default: all that come."
)
@click.option(
    "--table",
    type=PATH,
    metavar="FILE",
    help="The table from `txsim optimize` that the sender used. Default: the one that comes with "
    "txsim.",
)
@click.option(
    "--snr-db",
    metavar="LIST",
    help="Also add noise to the capture, and measure the rate at each of these SNRs in dB: 10,20 "
    "or START:STOP:STEP. Default: no added noise.",
)
@click.option("--seed", type=SEED, default=0, metavar="N", help="Seed of that noise. Default: 0.")
@click.option(
    "--fit-out",
    type=PATH,
    metavar="FILE",
    help="Fit the model's amplifier to the captured edges, and write it as a TOML file for "
    "`txsim run --config`.",
)
@_radio.result_options
@_follow.follow_option(
    "Write each frame's bytes to --payload-out as soon as they pass their check, name each gap, "
    "and go on until the source ends or Ctrl-C."
)
@_radio.radio_options
@_radio.stream_options
@click.option(
    "--skip-bytes",
    type=int,
    default=0,
    metavar="N",
    help="Pass over this many bytes at the start, such as a header that txsim does not know. "
    "Default: 0.",
)
@click.option(
    "--zmq-socket",
    type=click.Choice(["pull", "sub", "req"], case_sensitive=False),
    help="The kind of socket, to match the sender's push, pub or rep. Default: pull.",
)
@threads_option
@json_option
def command(origin: str, table: Path | None, as_json: bool, **options: Any) -> None:
    """Decode or measure what a recording, an oscilloscope or a radio caught.

    The command looks for the frames that `txsim transmit` or txsim's firmware sent, and finds their
    timing, carrier and scheme by itself. If they carry a file, it decodes the file. If they are
    test frames, it measures the SNR and the rate, in bits per sample at two samples for each hertz
    of bandwidth.

    If the capture shows the switching waveform itself, the command also tells what the edges'
    faults cost. Ctrl-C reports the frames that have come so far.
    """
    from txsim.report import read_table
    from txsim.report.radios import settings_text
    from txsim.streaming import Receiver
    from txsim.streaming.warm_up import payload_content, probe_content, warm_up
    from txsim.transports import open_source
    from txsim.transports.addresses import files_of, is_zeromq, soapy_arguments

    receiver = Receiver(
        table=read_table(table) if table else None,
        max_frames=options["frames"],
        threads=options["threads"],
        record=options["record"],
        snrs_db=() if options["snr_db"] is None else read_decibel_list("snr_db", options["snr_db"]),
        seed=options["seed"],
    )
    settings, payload_out = (
        _radio.transport_options(options, soapy_arguments(origin) is not None),
        options["payload_out"],
    )
    _radio_results.claim_results(options, [options["record"]], read=[table, *files_of(origin)])
    if options["follow"] and not payload_out:
        raise InputError(
            "--follow needs somewhere to write the bytes: give --payload-out, such as -"
        )
    _radio.warn_of_unused(origin, receiving=True)
    warn_if_given({} if options["snr_db"] else {"seed": "without --snr-db"})

    def get_ready() -> None:
        note("Preparing to receive; the first time, this takes up to a minute.")
        warm_up(probe_content() + payload_content())

    with (
        _radio_results.live_view(options["live"]) as view,
        open_source(origin, settings, get_ready) as source,
    ):
        if options["follow"]:
            with _radio_results.live_status(receiver, view) as update:
                _follow.receive(receiver, source, options, as_json, update)
            return
        diagnosis = why_none = None
        _hardware.check_fit_is_possible(source, options)
        try:
            if is_zeromq(origin):  # only the likeliest kinds, to start sooner
                warm_up(probe_content()[:1] + payload_content() * bool(payload_out))
            if source.settings:
                note(f"{settings_text(source.settings)}. Listening.")
            with _radio_results.live_status(receiver, view) as update:
                receiver.run(source, update)
            diagnosis, why_none = _hardware.examine(receiver, source, origin, options)
            if why_none and options["fit_out"]:
                raise RunError(f"no front end can be fitted: {why_none}")
        finally:
            source.close()
            if not receiver.refusal:
                summary = receiver.summary()
                figure = _hardware.figure_maker(summary, diagnosis)
                reception = _radio_results.keep_results(receiver, summary, options, figure)
                report(
                    _hardware.result(reception, diagnosis, why_none, as_json),
                    _radio_results.is_aside(options),
                )
    if receiver.refusal:
        raise InputError(receiver.refusal)
    if reception.payload and reception.payload.whole and not payload_out:
        note("The frames carry a file: --payload-out FILE keeps it.")
    if reception.faults:
        raise RunError("; ".join(reception.faults))
    fail_on_faults([*reception.measurement_faults, diagnosis.fault if diagnosis else None])
