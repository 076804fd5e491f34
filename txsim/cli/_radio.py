"""The options that transmit, receive and loopback share, and what is built from them."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from txsim._files import is_pipe, open_pipe
from txsim._parameters import read_count
from txsim._units import parse_quantity
from txsim.cli._options import PATH, link_options, link_parameters, option_group
from txsim.cli._output import no_clobber_option, note
from txsim.errors import InputError

if TYPE_CHECKING:
    from txsim.modem import Rate
    from txsim.streaming import Transmitter
    from txsim.transports import TransportOptions

ADDRESS_HELP = "A file, - or a named pipe, tcp://127.0.0.1:PORT, or soapy:ARGS."

signal_options = option_group(
    link_options("scheme", "hardware"),
    click.option(
        "--frames",
        type=int,
        help="Frames to send (default 10, or 1 for .pwl and .csv; 0: until Ctrl-C).",
    ),
    click.option("--blocks-per-frame", type=int, help="Default: about 16 000 samples' worth."),
    click.option("--payload", type=PATH, help="Send this file, in place of seeded blocks."),
    click.option("--rate", metavar="NAME", help="The payload's rate; `txsim rates` lists them."),
    click.option(
        "--design-snr-db",
        type=float,
        help="Choose the rate for this SNR (default 25, or --snr-db if that is lower).",
    ),
    click.option(
        "--repair",
        metavar="PERCENT",
        help="Add repair codewords (default 5, in whole frames; none for a file of one frame).",
    ),
    click.option(
        "--waveform",
        type=click.Choice(["image", "binary"], case_sensitive=False),
        default="image",
        help="The band-limited image of the DAC and PA (default), or the ±1 stream itself.",
    ),
    click.option("--samples-per-interval", type=int, help="Of the image: 4, 6 (default) or 8."),
    click.option("--baseband", is_flag=True, help="No carrier offset: the waveform on I alone."),
)
radio_options = option_group(
    click.option("--sample-rate", metavar="HZ", help="Such as 2.4e6 or 2.4MHz (the default)."),
    click.option("--frequency", metavar="HZ", help="The radio's tuning. There is no default."),
    click.option("--gain", type=float, help="In dB. To transmit, the default is the lowest."),
    click.option("--analog-bandwidth", metavar="HZ", help="The radio's filter (default: to fit)."),
    click.option("--stream-args", metavar="KEY=VALUE,...", help="For the driver's stream."),
    click.option("--antenna", metavar="NAME", help="The radio's port."),
    click.option("--channel", help="The radio's channel (default 0), or a capture's signal."),
    click.option("--timeout", type=float, default=20.0, help="Seconds to wait (default 20)."),
)
stream_options = option_group(
    click.option("--format", "sample_format", metavar="NAME", help="Such as cf32, cs16 or cu8."),
    click.option("--zmq-key", metavar="TEXT", help="The key, or topic, of pub and sub."),
    click.option(
        "--zmq-bind/--zmq-connect",
        default=None,
        help="By default the transmitter binds and the receiver connects.",
    ),
)
result_options = option_group(
    click.option("--payload-out", type=PATH, help="Write the file that the frames carry."),
    click.option("--figure", type=PATH, help="Draw the capture to this .png, .pdf or .svg."),
    click.option("--record", type=PATH, help="Keep the samples as SigMF, to replay them."),
    click.option("--live", is_flag=True, help="Show the reception in a window as it goes."),
    click.option("--agc", is_flag=True, help="Leave the receiver's gain to the radio."),
    no_clobber_option,
)


def transport_options(options: Mapping[str, Any], is_radio: bool = True) -> "TransportOptions":
    from txsim.transports import TransportOptions

    def hertz(name: str) -> float | None:
        return None if options[name] is None else parse_quantity(name, options[name], "Hz")[0]

    passed: tuple[str, ...] = (
        "sample_format",
        "zmq_socket",
        "zmq_bind",
        "zmq_tags",
        "zmq_wait",
        "pace",
    )
    passed += ("zmq_key", "skip_bytes", "agc", "iq")
    channel = options["channel"]
    return TransportOptions(
        sample_rate_hz=hertz("sample_rate"),
        frequency_hz=hertz("frequency"),
        gain_db=options["gain"],
        analog_bandwidth_hz=hertz("analog_bandwidth"),
        stream_arguments=options["stream_args"],
        antenna=options["antenna"],
        channel=0 if channel is None or not is_radio else read_count("channel", channel),
        signal=None if is_radio else channel,
        timeout_seconds=options["timeout"],
        **{name: options[name] for name in passed if name in options},
    )


def warn_of_unused(address: str, options: Mapping[str, Any]) -> None:
    from txsim.transports.addresses import is_zeromq, soapy_arguments

    radio = soapy_arguments(address) is not None
    applies = dict.fromkeys(("gain", "antenna", "channel", "agc", "stream_args"), radio)
    applies |= {"analog_bandwidth": radio, "skip_bytes": not (radio or is_zeromq(address))}
    applies |= dict.fromkeys(("pace", "zmq_socket", "zmq_tags", "zmq_key"), is_zeromq(address))
    applies["iq"] = address.lower().endswith(".wav")
    applies["channel"] |= "skip_bytes" in options and not is_zeromq(address)
    for name in (
        name
        for name, used in applies.items()
        if options.get(name) not in (None, False, "0") and not used
    ):
        note(f"txsim: warning: --{name.replace('_', '-')} does nothing for {address}")


def make_transmitter(options: Mapping[str, Any], snr_db: float | None) -> "Transmitter":
    from txsim import modem
    from txsim.config import LinkConfig
    from txsim.streaming import Transmitter
    from txsim.transports.protocol import DEFAULT_SAMPLE_RATE_HZ

    # `snr_db` here is the noise to add, not the list of a simulated run.
    given = link_parameters({**options, "snr_db": None})
    if options["waveform"] == "image":
        sample_rate_hz = (
            transport_options(options, is_radio=False).sample_rate_hz or DEFAULT_SAMPLE_RATE_HZ
        )
        per_interval = max(options["samples_per_interval"] or 6, 1)
        given.setdefault("bandwidth_hz", max(sample_rate_hz / (2 * per_interval), 1.0))
    config = LinkConfig.from_mapping(given)
    if config.firmware_bits:
        raise InputError("firmware_bits applies to `txsim run` only: leave it out")
    modulator = modem.Modulator(
        front_end=config.front_end,
        snr_db=snr_db,
        seed=config.seed,
        **{name: options[name] for name in ("waveform", "samples_per_interval", "baseband")},
    )
    if options["payload"] is None:
        _refuse(options, ("rate", "design_snr_db", "repair"), "goes with --payload")
        if config.block_length is None and config.scheme != "optimal":
            config = LinkConfig.from_mapping({**given, "block_length": 255})
        frames = 10 if options["frames"] is None else options["frames"]
        probe = modem.ProbeFrames(
            config.make_encoder(), config.seed, frames, options["blocks_per_frame"]
        )
        return Transmitter(probe, modulator, options["threads"])

    _refuse(options, ("frames", "blocks_per_frame", "block_length"), "is set by the payload")
    if config.scheme != "cyclic":
        raise InputError("a payload travels on scheme 'cyclic': leave out --scheme")
    rate = payload_rate(options, snr_db, config.front_end.distortion)
    repair = options["repair"] and parse_quantity("repair", options["repair"].rstrip("% "), "")[0]
    content = modem.PayloadFrames(_read_payload(options["payload"]), rate, repair)
    return Transmitter(content, modulator, options["threads"])


def payload_rate(options: Mapping[str, Any], snr_db: float | None, distortion: float) -> "Rate":
    """`snr_db` is the noise that will be added, if any."""
    from txsim.modem import ladder, rate_for_snr, rate_named
    from txsim.modem.rates import DEFAULT_SNR_DB

    if options["rate"] is not None:
        _refuse(options, ("design_snr_db",), "and --rate both choose the rate")
        return rate_named(options["rate"])
    if options["design_snr_db"] is not None:
        return rate_for_snr(options["design_snr_db"], distortion)
    usual = rate_for_snr(DEFAULT_SNR_DB, distortion)
    try:
        return usual if snr_db is None else rate_for_snr(min(snr_db, DEFAULT_SNR_DB), distortion)
    except InputError as error:
        note(f"txsim: warning: {error}; sending at that rate all the same")
        return ladder()[0]


def _refuse(options: Mapping[str, Any], names: tuple[str, ...], reason: str) -> None:
    for name in names:
        if options[name] is not None:
            raise InputError(f"--{name.replace('_', '-')} {reason}: leave it out")


def _read_payload(path: Path) -> bytes:
    from txsim.modem.payload import MAX_PAYLOAD_BYTES

    try:
        if is_pipe(path):
            with io.BufferedReader(open_pipe(path, "rb")) as pipe:
                return pipe.read(MAX_PAYLOAD_BYTES + 1)
        if path.stat().st_size > MAX_PAYLOAD_BYTES:
            raise InputError(f"{path} is over the limit of {MAX_PAYLOAD_BYTES} bytes: split it")
        with path.open("rb") as file:
            return file.read(MAX_PAYLOAD_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}): check the path") from error
