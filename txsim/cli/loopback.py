from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from txsim._base.checks import check_number
from txsim.cli import _groups, _radio, _radio_results, _signal
from txsim.cli._help import Command, Example, OptionGroup
from txsim.cli._options import threads_option
from txsim.cli._output import fail_on_faults, json_option, note, report
from txsim.errors import InputError, RunError
from txsim.parameters import read_decibel_list

if TYPE_CHECKING:
    from txsim.transports import RadioSettings

_VIRTUAL_SNR_DB = 30.0  # the virtual radio has no noise of its own
_PASS_MARKS_BITS = (0.0, 1000.0)  # far wider than any link's rate
_RECEIVERS_OWN = ("gain", "antenna", "channel", "sample_rate", "stream_args")


@click.command(
    "loopback",
    cls=Command,
    examples=[
        Example(
            "Measure the virtual radio at 20 dB, and fail below 2 bits per sample",
            "txsim loopback --snr-db 20 --frames 3 --min-rate 2",
        ),
        Example(
            "Send a file through it",
            "echo hello > note.txt",
            "txsim loopback --payload note.txt --payload-out copy.txt",
        ),
        Example(
            "Set its clock error, and draw what the receiver saw",
            "txsim loopback --device virtual:clock_ppm=80 --figure capture.png",
        ),
    ],
    groups=[
        _groups.everyday(
            "--device --frequency --snr-db --frames --min-rate --figure --live --record"
        ),
        _groups.PAYLOAD,
        OptionGroup(
            "The transmitting radio",
            "--gain --antenna --channel --stream-args --analog-bandwidth",
            _groups.RADIO.note,
        ),
        OptionGroup(
            "The receiving radio",
            "--rx-device --rx-gain --agc --rx-antenna --rx-channel --rx-sample-rate "
            "--rx-stream-args",
        ),
        _groups.TEST_FRAMES,
        _groups.SAMPLES,
        *_groups.HARDWARE,
        _groups.GENERAL,
    ],
    manual=["radio", "stand-ins", "modem"],
    reworded={
        **_radio.SIGNAL_WORDING,
        "--analog-bandwidth": "Width of both analog filters. Default: about the sample rate.",
    },
)
@click.option(
    "--device",
    default="virtual",
    metavar="RADIO",
    help="soapy:driver=NAME for a real radio, or virtual for a simulated one, whose faults can "
    "be set as in virtual:clock_ppm=80. Default: virtual.",
)
@click.option(
    "--rx-device",
    metavar="RADIO",
    help="A second radio to receive on, as soapy:driver=NAME. Default: the one that transmits.",
)
@_radio.signal_options
@click.option(
    "--snr-db",
    metavar="LIST",
    help="Add noise for each of these SNRs in turn, in dB: 10,20 or START:STOP:STEP. Default: on "
    "the virtual radio the SNR in --config, or else 30; on a real one, no noise.",
)
@click.option(
    "--min-rate",
    type=float,
    metavar="BITS",
    help="A pass mark: exit with status 1 if the rate is below this many bits per sample. "
    "Default: none.",
)
@_radio.result_options
@_radio.radio_options
@click.option(
    "--rx-gain",
    type=float,
    metavar="DB",
    help="Receive gain in dB. Default: the radio's own, or the middle of its range if it starts "
    "with automatic gain.",
)
@click.option(
    "--rx-antenna",
    metavar="NAME",
    help="The antenna port to receive on. Default: the driver's choice.",
)
@click.option(
    "--rx-channel", type=int, default=0, metavar="N", help="The channel to receive on. Default: 0."
)
@click.option(
    "--rx-sample-rate",
    metavar="HZ",
    help="Samples a second at the receiver. Default: the transmitter's, or the next higher rate "
    "that the radio offers.",
)
@click.option(
    "--rx-stream-args", metavar="KEY=VALUE,...", help="As --stream-args, for the receiving stream."
)
@threads_option
@json_option
def command(device: str, min_rate: float | None, as_json: bool, **options: Any) -> None:
    """Send and receive at once, through a virtual or a real radio.

    The command sends test frames of known random data, and measures the rate that gets through.
    With --payload it sends your file, and checks that it arrives. The default radio is simulated,
    so you need no hardware.

    Put an attenuator between a real transmitter and its receiver, or you may destroy the receiver.
    docs/radio.md says how much.

    An interval lasts 1/(2W), where W is the signal's bandwidth. The receiver takes one sample an
    interval, and rates are in bits per sample.
    """
    from txsim.report.radios import settings_text
    from txsim.report.reception import reception_text
    from txsim.streaming import Receiver, Reception, loopback
    from txsim.transmitter.design import stated_snr_db

    virtual = device.lower().startswith("virtual")
    snrs: tuple[float | None, ...] = (_VIRTUAL_SNR_DB if virtual else None,)
    if options["snr_db"] is not None:
        snrs = read_decibel_list("snr_db", options["snr_db"])
    if min_rate is not None:
        check_number("min_rate", min_rate, *_PASS_MARKS_BITS)
    if options["payload_out"] and not options["payload"]:
        raise InputError("--payload-out needs a file to carry: give --payload")
    signal = _signal.Signal(options)
    if (
        options["snr_db"] is None
        and virtual
        and (own_db := stated_snr_db(signal.config)) is not None
    ):
        snrs = (own_db,)
    transmitters = signal.transmitters(snrs, _signal.Target(path=virtual, drops_frames=not virtual))
    settings = _radio.transport_options(options | {"agc": False})
    receiving = {name: options[f"rx_{name}"] for name in _RECEIVERS_OWN}
    receive_settings = _radio.transport_options(options | receiving)
    records = _record_names(options["record"], snrs)
    _radio_results.claim_results(options, records, read=[options["payload"]])
    if virtual:
        _radio.warn_of_unused(device, receiving=False)
    table = getattr(getattr(transmitters[0].content, "encoder", None), "table", None)

    def announce(radios: tuple["RadioSettings", ...]) -> None:
        for radio in () if receptions else radios:
            note(f"{settings_text(radio)}.")
        sender = transmitters[len(receptions)]
        sender.prepare()
        if slow := sender.pace_warning(radios[0].sample_rate_hz):
            note(f"txsim: warning: {slow}")

    receptions: list[Reception] = []
    try:
        with _radio_results.live_view(options["live"]) as view:
            for transmitter, record in zip(transmitters, records, strict=True):
                receiver = Receiver(
                    table=table, from_start=True, threads=options["threads"], record=record
                )
                reception = None
                try:
                    with _radio_results.live_status(receiver, view) as update:
                        reception = loopback(
                            transmitter,
                            receiver,
                            device,
                            settings,
                            receive_device=options["rx_device"],
                            receive_options=receive_settings,
                            after_chunk=update,
                            before_start=announce,
                        )
                finally:
                    if reception or receiver.summary().frames or receiver.recording:
                        reception = reception or receiver.summary()
                        receptions.append(_radio_results.keep_results(receiver, reception, options))
    finally:
        if receptions:
            points = [reception.to_mapping() for reception in receptions]
            text = "\n\n".join(map(reception_text, receptions))
            document = {**points[-1], "points": points}
            report(document if as_json else text, _radio_results.is_aside(options))

    faults = [fault for reception in receptions for fault in reception.faults]
    for reception in receptions if min_rate is not None else ():
        rate = reception.payload.delivered_rate if reception.payload else reception.mi_lower or 0.0
        # A frame that was lost without being scored carried nothing.
        counted = max(reception.frames, reception.frames_scored)
        rate *= counted / max(reception.frames + reception.frames_lost, 1)
        if reception.fault:
            faults.append(f"a fault of the measurement cannot pass --min-rate: {reception.fault}")
        elif min_rate is not None and rate < min_rate:
            found = f"the rate is {rate:.3f} bits per sample" if rate > 0 else "no rate was shown"
            faults.append(f"{found}, below --min-rate {min_rate:g}")
    if faults:
        raise RunError("; ".join(dict.fromkeys(faults)))
    fail_on_faults(reception.fault for reception in receptions)


def _record_names(record: Path | None, snrs: tuple[float | None, ...]) -> list[Path | None]:
    """A sweep keeps one recording for each SNR."""
    from txsim.transports.recorder import recording_path

    if record is None or len(snrs) == 1:
        return [record] * len(snrs)
    path = recording_path(record)
    return [path.with_stem(f"{path.stem}-{snr_db:g}dB") for snr_db in snrs]
