"""The options that transmit, receive and loopback share, and what is built from them."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from txsim._units import parse_quantity
from txsim.cli._options import PATH, link_options, link_parameters, option_group
from txsim.cli._output import note
from txsim.errors import InputError

if TYPE_CHECKING:
    from txsim.streaming import Transmitter
    from txsim.transports import TransportOptions


signal_options = option_group(
    link_options("scheme", "hardware"),
    click.option("--frames", type=int, help="Frames to send (default 10; 0: until Ctrl-C)."),
    click.option("--blocks-per-frame", type=int, help="Default: about 16 000 samples' worth."),
    click.option("--payload", type=PATH, help="Send this file, in place of seeded blocks."),
    click.option("--rate", metavar="NAME", help="The payload's rate; `txsim rates` lists them."),
    click.option("--design-snr-db", type=float, help="Choose the rate for this SNR (default 25)."),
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
    click.option("--antenna", metavar="NAME", help="The radio's port."),
    click.option("--channel", type=int, default=0, help="The radio's channel (default 0)."),
    click.option("--timeout", type=float, default=20.0, help="Seconds to wait (default 20)."),
)
stream_options = option_group(
    click.option("--format", "sample_format", metavar="NAME", help="cf32, cs16, cs8 or cu8."),
    click.option(
        "--zmq-bind/--zmq-connect",
        default=None,
        help="By default the transmitter binds and the receiver connects.",
    ),
)
result_options = option_group(
    click.option("--payload-out", type=PATH, help="Write the file that the frames carry."),
    click.option("--figure", type=PATH, help="Draw the capture to this .png, .pdf or .svg."),
)


def transport_options(options: Mapping[str, Any]) -> "TransportOptions":
    from txsim.transports import TransportOptions

    def hertz(name: str) -> float | None:
        return None if options[name] is None else parse_quantity(name, options[name], "Hz")[0]

    passed = ("sample_format", "zmq_socket", "zmq_bind", "zmq_tags", "zmq_wait", "pace")
    return TransportOptions(
        sample_rate_hz=hertz("sample_rate"),
        frequency_hz=hertz("frequency"),
        gain_db=options["gain"],
        antenna=options["antenna"],
        channel=options["channel"],
        timeout_seconds=options["timeout"],
        **{name: options[name] for name in passed if name in options},
    )


def warn_of_unused(address: str, options: Mapping[str, Any]) -> None:
    from txsim.transports.addresses import is_zeromq, soapy_arguments

    radio = soapy_arguments(address) is not None
    applies = dict.fromkeys(("gain", "antenna", "channel"), radio)
    applies |= dict.fromkeys(("pace", "zmq_socket", "zmq_tags"), is_zeromq(address))
    for name in (name for name, used in applies.items() if options.get(name) and not used):
        note(f"txsim: warning: --{name.replace('_', '-')} does nothing for {address}")


def make_transmitter(options: Mapping[str, Any], snr_db: float | None) -> "Transmitter":
    from txsim import modem
    from txsim.config import LinkConfig
    from txsim.modem.rates import DEFAULT_SNR_DB
    from txsim.streaming import Transmitter
    from txsim.transports.protocol import DEFAULT_SAMPLE_RATE_HZ

    # `snr_db` here is the noise to add, not the list of a simulated run.
    given = link_parameters({**options, "snr_db": None})
    if options["waveform"] == "image":
        sample_rate_hz = transport_options(options).sample_rate_hz or DEFAULT_SAMPLE_RATE_HZ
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
        _refuse(options, ("rate", "design_snr_db"), "goes with --payload")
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
    if options["rate"] is not None:
        _refuse(options, ("design_snr_db",), "and --rate both choose the rate")
        rate = modem.rate_named(options["rate"])
    else:
        stated = DEFAULT_SNR_DB if options["design_snr_db"] is None else options["design_snr_db"]
        rate = modem.rate_for_snr(stated, config.front_end.distortion)
    content = modem.PayloadFrames(_read_payload(options["payload"]), rate)
    return Transmitter(content, modulator, options["threads"])


def _refuse(options: Mapping[str, Any], names: tuple[str, ...], reason: str) -> None:
    for name in names:
        if options[name] is not None:
            raise InputError(f"--{name.replace('_', '-')} {reason}: leave it out")


def _read_payload(path: Path) -> bytes:
    from txsim.modem.payload import MAX_PAYLOAD_BYTES

    try:
        if path.stat().st_size > MAX_PAYLOAD_BYTES:
            raise InputError(f"{path} is over the limit of {MAX_PAYLOAD_BYTES} bytes: split it")
        with path.open("rb") as file:
            return file.read(MAX_PAYLOAD_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}): check the path") from error
