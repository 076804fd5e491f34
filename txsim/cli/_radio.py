"""The options that transmit, receive and loopback share, and what is built from them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import click

from txsim._base.units import parse_quantity
from txsim.cli._advice import warn_if_given, was_given
from txsim.cli._follow import PATIENT_SECONDS
from txsim.cli._options import PATH, link_options, option_group
from txsim.cli._output import no_clobber_option
from txsim.parameters import read_count

if TYPE_CHECKING:
    from txsim.transports import TransportOptions

# What a link's parameters mean where frames are sent.
SIGNAL_WORDING = {
    "--scheme": "The rule that turns data into the times of edges. A file travels on cyclic, or "
    "on sequential, which a microcontroller can send too. Test frames also take "
    "optimal, memory, a, b and d, and to compare with, nrz and sigma-delta. Default: cyclic, or "
    "the scheme of --rate.",
    "--block-length": "Intervals in a block of a test frame. It must be odd for cyclic. "
    "Default: 255, or 32 for optimal.",
    "--bandwidth-hz": "The signal's bandwidth W, such as 500kHz. It sets the sample rate, and "
    "lets times be given in seconds. Default: what the sample rate gives, "
    "which is 200 kHz at 2.4 MS/s.",
    "--gate-joules": "Does nothing here: only `txsim run` counts the gate driver's energy.",
}

signal_options = option_group(
    link_options("scheme", "carrier", "hardware", "filter", "path", "energy"),
    click.option(
        "--frames",
        type=int,
        metavar="N",
        help="Test frames to send, or 0 to go on until Ctrl-C. Default: 10.",
    ),
    click.option(
        "--blocks-per-frame",
        type=int,
        metavar="N",
        help="Blocks in a test frame. Default: enough for about 16000 intervals.",
    ),
    click.option(
        "--payload", type=PATH, metavar="FILE", help="Send this file in place of test frames."
    ),
    click.option(
        "--rate",
        metavar="NAME",
        help="Send the file at this rate, such as g4.1, n0.5 or s9. `txsim rates` lists them. "
        "Default: as --design-snr-db chooses.",
    ),
    click.option(
        "--design-snr-db",
        type=float,
        metavar="DB",
        help="The SNR that you expect at the receiver, in dB. It chooses the file's rate, and "
        "tunes --dac lookahead. Default: the SNR in --config or in a sounded --path, or else 25. "
        "Added noise takes its place, but for a file only if that is lower.",
    ),
    click.option(
        "--repair",
        metavar="PERCENT",
        help="On cyclic: send this much more, from which the receiver rebuilds what it lost. It "
        "is rounded up to whole frames. Default: what noise is likely to need; 5 on a real radio, "
        "which drops frames.",
    ),
    click.option(
        "--waveform",
        type=click.Choice(["image", "binary"], case_sensitive=False),
        default="image",
        help="image sends the filtered output of the modelled DAC and amplifier. binary sends "
        "the DAC's two levels themselves, one sample for each tick. Default: image.",
    ),
    click.option(
        "--samples-per-interval",
        type=int,
        metavar="N",
        help="For image: 4, 6 or 8 samples an interval. Default: 6.",
    ),
    click.option(
        "--baseband",
        is_flag=True,
        help="Send the waveform on I alone. Without this it rides on a carrier that keeps it "
        "clear of a radio's DC spike.",
    ),
)
radio_options = option_group(
    click.option(
        "--sample-rate",
        metavar="HZ",
        help="Samples a second, such as 2.4e6 or 2.4MHz. Default: 2.4 MHz, or what "
        "--bandwidth-hz needs.",
    ),
    click.option(
        "--frequency",
        metavar="HZ",
        help="Tune the radio to this, such as 433.92MHz. A radio needs it: there is no default.",
    ),
    click.option(
        "--gain", type=float, metavar="DB", help="Transmit gain in dB. Default: the radio's lowest."
    ),
    click.option(
        "--analog-bandwidth",
        metavar="HZ",
        help="Width of the radio's analog filter. Default: about the sample rate.",
    ),
    click.option(
        "--stream-args",
        metavar="KEY=VALUE,...",
        help="Settings for the driver's stream, such as its buffers' size. Default: the "
        "driver's, with larger buffers on a Pluto and a bladeRF.",
    ),
    click.option(
        "--antenna", metavar="NAME", help="The radio's antenna port. Default: the driver's choice."
    ),
    click.option(
        "--channel", metavar="CHANNEL", help="The radio's channel, counted from 0. Default: 0."
    ),
    click.option(
        "--timeout",
        type=float,
        default=20.0,
        metavar="SECONDS",
        help="Give up after waiting this long for a radio or for the other end. Default: 20.",
    ),
)
stream_options = option_group(
    click.option(
        "--format",
        "sample_format",
        metavar="NAME",
        help="The type of the samples, such as cf32, cs16 or cu8. Default: what the file's "
        "header or name says, or cf32 in a pipe or a socket.",
    ),
    click.option(
        "--zmq-key",
        metavar="TEXT",
        help="The key, or topic, of pub and sub sockets. Default: none.",
    ),
    click.option(
        "--zmq-bind/--zmq-connect",
        default=None,
        help="Whether this end binds the address or connects to it. Default: the transmitter "
        "binds, and the receiver connects.",
    ),
)
result_options = option_group(
    click.option(
        "--payload-out",
        type=PATH,
        metavar="FILE",
        help="Save the file that was sent with --payload.",
    ),
    click.option(
        "--figure",
        type=PATH,
        metavar="FILE",
        help="Draw what was received to a .png, .pdf or .svg file; of several SNRs, the last.",
    ),
    click.option(
        "--record",
        type=PATH,
        metavar="FILE",
        help="Keep the received samples as a SigMF recording, which `txsim receive` can replay.",
    ),
    click.option(
        "--live",
        is_flag=True,
        help="Show the spectrum, the SNR and the rate in a window while receiving. It needs Tk "
        "or Qt.",
    ),
    click.option("--agc", is_flag=True, help="Let the receiving radio set its own gain."),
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
    is_patient = options.get("follow") and not (is_radio or was_given("timeout"))
    return TransportOptions(
        sample_rate_hz=hertz("sample_rate"),
        frequency_hz=hertz("frequency"),
        gain_db=options["gain"],
        analog_bandwidth_hz=hertz("analog_bandwidth"),
        stream_arguments=options["stream_args"],
        antenna=options["antenna"],
        channel=0 if channel is None or not is_radio else read_count("channel", channel),
        signal=None if is_radio else channel,
        timeout_seconds=PATIENT_SECONDS if is_patient else options["timeout"],
        **{name: options[name] for name in passed if name in options},
    )


def warn_of_unused(address: str, receiving: bool) -> None:
    from txsim.transports.addresses import (
        carries_waveform,
        is_file,
        is_zeromq,
        soapy_arguments,
        suffix_of,
    )

    sample_format = click.get_current_context().params.get("sample_format")
    name = address.lower()
    virtual = name.partition(":")[0] == "virtual"
    radio, zeromq = soapy_arguments(address) is not None, is_zeromq(address)
    stored = not (radio or zeromq or virtual)
    groups = {
        ("gain", "antenna", "agc", "stream_args", "analog_bandwidth"): radio,
        ("rx_gain", "rx_antenna", "rx_channel", "rx_sample_rate", "rx_stream_args"): radio,
        ("pace", "zmq_socket", "zmq_tags", "zmq_key", "zmq_bind", "zmq_wait"): zeromq,
        ("channel",): radio or (stored and receiving),
        ("frequency",): radio or (not receiving and ".sigmf" in name),
        ("timeout",): not stored or (receiving and not is_file(address)),
        ("sample_format",): not radio,
        ("skip_bytes",): stored,
        ("iq",): suffix_of(address, sample_format) == ".wav",
        ("waveform", "samples_per_interval", "baseband"): not carries_waveform(
            address, sample_format
        ),
    }
    warn_if_given(
        {
            option: f"for {address}"
            for options, used in groups.items()
            if not used
            for option in options
        }
    )
