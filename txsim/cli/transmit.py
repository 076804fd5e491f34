import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from txsim._base.files import check_distinct, is_standard_stream
from txsim._base.units import parse_quantity
from txsim.cli import _follow, _groups, _radio, _signal
from txsim.cli._advice import refuse_if_given
from txsim.cli._help import Command, Example
from txsim.cli._options import PATH, netlist_option, threads_option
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


@click.command(
    "transmit",
    cls=Command,
    examples=[
        Example(
            "Record three test frames, with noise for an SNR of 20 dB",
            "txsim transmit --to test.sigmf-meta --frames 3 --snr-db 20",
        ),
        Example(
            "Turn a file into sound, to play through an audio cable",
            "echo hello > note.txt",
            "txsim transmit --payload note.txt --to note.wav",
        ),
        Example(
            "Turn it into the levels of one pin, with the microcontroller's modem",
            "txsim transmit --payload note.txt --scheme sequential --to pin.bits",
        ),
    ],
    groups=[
        _groups.everyday(
            "--to --from --payload --follow --design-snr-db --frames --snr-db --bandwidth-hz "
            "--carrier-hz"
        ),
        _groups.PAYLOAD,
        _groups.TEST_FRAMES,
        _groups.SAMPLES,
        _groups.RADIO,
        _groups.ZEROMQ,
        *_groups.HARDWARE,
        _groups.GENERAL,
    ],
    manual=["streams", "radio", "modem", "loops"],
    reworded={
        **_radio.SIGNAL_WORDING,
        "--frames": "Test frames to send, or 0 to go on until Ctrl-C. Default: 10, or 1 to a .pwl "
        "or .csv file.",
        "--sample-rate": "Samples a second, such as 2.4e6 or 2.4MHz. Default: what --bandwidth-hz "
        "needs, or else 2.4 MHz, and 48 kHz for sound.",
        "--format": "The type of the samples, such as cf32, cs16 or cu8, or bits or wav for a "
        "pipe. For a .csv file, keysight or siglent gives that waveform generator's layout. "
        "Default: what the file's name says, or cf32 for SigMF, a pipe or a socket.",
        "--netlist": "With a .pwl file: also write the amplifier and its filter as a circuit for "
        "ngspice, which that file drives.",
    },
)
@click.option(
    "--to",
    "target",
    required=True,
    metavar="TARGET",
    help="Where to send. A .sigmf-meta, .cf32 or .cs16 file gets IQ samples, and a .wav file "
    "gets sound. A .pwl (SPICE), .csv or .bits file gets the switching waveform itself. "
    "Samples can also go to a named pipe, to - for standard output, to ZeroMQ at "
    "tcp://127.0.0.1:PORT, or to a radio at soapy:driver=NAME.",
)
@click.option(
    "--from",
    "ticks",
    type=PATH,
    metavar="FILE",
    help="Send the ticks in this .bits file, such as the C encoder's, in place of frames. They go "
    "through the modelled amplifier and filter, or into a .pwl file for ngspice.",
)
@_radio.signal_options
@_follow.follow_option(
    "Send the bytes of --payload as they come, and go on until it ends. Give - for standard input."
)
@click.option(
    "--snr-db",
    metavar="DB",
    help="Add noise, so that the signal-to-noise ratio is this many dB. Default: no noise.",
)
@_radio.radio_options
@_radio.stream_options
@click.option(
    "--zmq-socket",
    type=click.Choice(["push", "pub", "rep"], case_sensitive=False),
    help="The kind of socket. push and rep lose nothing; pub drops what a slow receiver misses. "
    "Default: push.",
)
@click.option(
    "--zmq-tags",
    is_flag=True,
    help='Send the header that a GNU Radio source expects when its "pass tags" is on.',
)
@click.option(
    "--zmq-wait/--zmq-no-wait",
    default=True,
    help="Whether pub waits for a subscriber before it starts. Default: it waits.",
)
@click.option("--pace", is_flag=True, help="Send no faster than the sample rate, as a radio would.")
@click.option(
    "--stream",
    type=click.Choice(["samples", "edges"], case_sensitive=False),
    default="samples",
    help="Send IQ samples, or the times of the edges. Default: samples.",
)
@click.option(
    "--iq",
    is_flag=True,
    help="Write a .wav file as I and Q for an SDR program, and not as one channel of sound.",
)
@netlist_option
@no_clobber_option
@threads_option
@json_option
def command(target: str, stream: str, snr_db: str | None, as_json: bool, **options: Any) -> None:
    """Send a file or test frames to a recording, a stream or a radio.

    A frame holds a fixed pattern for the receiver to lock on to, a header, and data. With --payload
    the data are your file. Without it they are random numbers that the receiver knows, so that
    `txsim receive` can measure the link. The signal goes through the same model of a DAC and an
    amplifier as in `txsim run`.

    An interval lasts 1/(2W), where W is the signal's bandwidth.
    """
    from txsim.report.netlist import check_netlist, drive_command, left_out, write_netlist
    from txsim.report.radios import settings_text
    from txsim.transports import open_sink
    from txsim.transports.addresses import (
        carries_waveform,
        files_of,
        is_file,
        is_zeromq,
        soapy_arguments,
        suffix_of,
    )
    from txsim.transports.spice_events import EventSink, files_beside

    noise_db = None if snr_db is None else parse_quantity("snr_db", snr_db, "dB")[0]
    drives = carries_waveform(target, options["sample_format"])
    suffix = suffix_of(target, options["sample_format"])
    _settle_file_defaults(target, drives, suffix, options)
    sound = not drives and suffix == ".wav" and not options["iq"]
    signal = _signal.Signal(options, samples=not drives, sound=sound)
    ticks_only = stream == "edges" or (drives and suffix == ".bits")
    netlist = options["netlist"]
    if netlist and not (drives and target.lower().endswith(".pwl")):
        raise InputError("a netlist is driven by a .pwl file: give one to --to")
    modelled = _signal.Target(
        amplifier=not ticks_only,
        filter=not (ticks_only or drives),
        drops_frames=soapy_arguments(target) is not None or options["zmq_socket"] == "pub",
    )
    if options["follow"]:
        _send_live(target, signal, modelled, noise_db, stream, as_json, options)
        return
    [transmitter] = signal.transmitters((noise_db,), modelled)
    if is_file(target) and not transmitter.content.frames:
        raise InputError("a file cannot take frames without end: give --frames a count")
    has_events = bool(signal.config.carrier_hz) and drives and suffix == ".pwl" and is_file(target)
    written = [*files_of(target), netlist, *(files_beside(Path(target)) if has_events else ())]
    check_distinct(options["payload"] or options["ticks"], *written)
    if netlist:
        drive = os.path.relpath(target, netlist.parent)
        check_netlist(transmitter.modulator.front_end, drive)
        _warn([lacking] if (lacking := left_out(transmitter.modulator.front_end)) else [])
    if stream == "edges" and noise_db is not None:
        raise InputError("switching times take no noise: leave out --snr-db")
    if stream == "edges" and not is_zeromq(target):
        raise InputError("switching times go to ZeroMQ only: for a file use `txsim encode`")

    _radio.warn_of_unused(target, receiving=False)
    claim_outputs(written, options["no_clobber"])
    settings = _radio.transport_options(options, soapy_arguments(target) is not None)
    settings = replace(settings, bandwidth_hz=signal.stated_bandwidth_hz)
    sink = open_sink(target, settings)
    said = _warn(sink.warnings)
    try:
        with sink, status_line() as show:
            _check_that_it_fits(transmitter, sink)
            if sink.settings:
                note(settings_text(sink.settings))
                transmitter.prepare()
                _warn([slow] if (slow := transmitter.pace_warning(sink.sample_rate_hz)) else [])
            if stream == "samples" and not drives and (plan := plan_text(transmitter, sink)):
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
    if has_events:
        events, source = files_beside(Path(target))
        with EventSink(events, settings) as second:
            replace(transmitter).send(second)
        note(f"Wrote the same as {events} and {source}, which ngspice reads far sooner.")
    if netlist:
        command = drive_command(signal.config, drive, signal.design_snr_db(noise_db))
        front_end = transmitter.modulator.front_end
        write_netlist(netlist, front_end, signal.config.energy, drive, command=command)
        note(f"Wrote {netlist}.")


def _send_live(
    target: str,
    signal: _signal.Signal,
    modelled: _signal.Target,
    noise_db: float | None,
    stream: str,
    as_json: bool,
    options: dict[str, Any],
) -> None:
    from txsim.streaming import LiveSender
    from txsim.transports import open_sink
    from txsim.transports.addresses import files_of, soapy_arguments

    if options["payload"] is None or stream == "edges":
        raise InputError(
            "--follow sends bytes as samples or ticks: give --payload -, and no --stream"
        )
    refuse_if_given(options, ("repair", "netlist"), "does not go with --follow")
    design = signal.live_design(noise_db, modelled)
    check_distinct(options["payload"], *files_of(target))
    _radio.warn_of_unused(target, receiving=False)
    claim_outputs(files_of(target), options["no_clobber"])
    settings = _radio.transport_options(options, soapy_arguments(target) is not None)
    settings = replace(settings, bandwidth_hz=signal.stated_bandwidth_hz)
    with _follow.open_input(options["payload"]) as pipe, open_sink(target, settings) as sink:
        said = _warn(sink.warnings)
        form = {"snr_db": noise_db, **signal.form}
        sender = LiveSender(design, sink, options["rate"], options["threads"], **form)
        _follow.send(sender, pipe, sink, as_json, is_standard_stream(Path(target)))
    _warn(sink.warnings[said:])


def _settle_file_defaults(target: str, drives: bool, suffix: str, options: dict[str, Any]) -> None:
    """Fill in what a switching waveform needs."""
    if not drives:
        return
    if options["sample_rate"] is not None:
        raise InputError(f"{target} has the DAC's clock: give --clock-hz, not --sample-rate")
    has_own_length = options["payload"] or options["ticks"] or suffix == ".bits"
    if options["frames"] is None and not has_own_length:
        options["frames"] = 1


def _check_that_it_fits(transmitter: "Transmitter", sink: "Sink") -> None:
    from txsim.transports.exports import WaveformSink
    from txsim.transports.raw import FileSink

    if isinstance(sink, WaveformSink):
        sink.expect(transmitter.intervals * (_pin_ticks(transmitter) or 1))
    elif isinstance(sink, FileSink):
        sink.expect(transmitter.total_samples or 0)


def _pin_ticks(transmitter: "Transmitter") -> int | None:
    front_end = transmitter.modulator.front_end
    return front_end.oversampling and front_end.oversampling * front_end.band.streams


def _warn(warnings: list[str]) -> int:
    for warning in warnings:
        note(f"txsim: warning: {warning}")
    return len(warnings)


def _report(
    transmitter: "Transmitter", sink: "Sink", warnings_said: int, as_json: bool, aside: bool
) -> None:
    from txsim.modem import FittedFrames
    from txsim.report.units import with_prefix
    from txsim.streaming import GivenTicks
    from txsim.transmitter.design import FileFrames
    from txsim.transports.exports import WaveformSink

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
    if isinstance(sink, WaveformSink):
        ticks = _pin_ticks(transmitter)
        summary |= {
            "samples_per_interval": ticks or 1,
            "seconds": summary["samples"] / sink.sample_rate_hz,
        }
        clock = f", on a clock of {with_prefix(sink.sample_rate_hz, 'Hz')}" if ticks else ""
        size_text = (
            f"{summary['samples'] // (ticks or 1)} intervals in {summary['seconds']:.4g} s{clock}"
        )
    else:
        size_text = f"{summary['samples']} samples"
    planned = f" of {content.frames}" if frames < content.frames else ""
    text = f"Sent {frames}{planned} frames ({size_text})"
    if isinstance(content, GivenTicks):
        summary |= {"frames": None, "frames_planned": None}
        text = f"Sent {'the' if frames == content.frames else 'a part of the'} ticks ({size_text})"
    if isinstance(content, FileFrames):
        sent, size = content.bytes_in(frames), len(content.data)
        summary |= {"payload_bytes": sent, "file_bytes": size, "rate": content.rate.name}
        summary["repair_frames"] = max(frames - content.frames + content.repair_frames, 0)
        share = f"{sent} of the {size}" if sent < size else f"{size}"
        text += f", carrying {share} bytes at rate {content.rate.name}"
        if isinstance(content, FittedFrames):
            summary["repair_words"] = content.repair_words
            summary["net_bits_per_sample"] = (
                8 * size / (transmitter.streams * transmitter.intervals)
            )
            if content.repair_words and frames == content.frames:
                text += f" and {content.repair_words} codeword(s) of repair"
        elif summary["repair_frames"]:
            text += f" and {summary['repair_frames']} frame(s) of repair"
    report(summary if as_json else f"{text}." * bool(frames), aside)
    if frames and isinstance(sink, WaveformSink) and sink.advice:
        note(sink.advice)
