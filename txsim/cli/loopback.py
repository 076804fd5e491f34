from dataclasses import replace
from typing import Any

import click

from txsim._checks import check_number
from txsim._files import check_distinct
from txsim._parameters import read_decibel_list
from txsim.cli import _radio, _radio_results
from txsim.cli._options import threads_option
from txsim.cli._output import json_option, print_json
from txsim.errors import InputError, RunError

_VIRTUAL_SNR_DB = 30.0


@click.command("loopback")
@click.option("--device", default="virtual", help="virtual[:SETTINGS] (default) or soapy:ARGS.")
@click.option("--rx-device", help="A second radio to receive on, as soapy:ARGS.")
@_radio.signal_options
@click.option("--snr-db", metavar="LIST", help="Add noise for each SNR in turn (virtual: 30).")
@click.option("--min-rate", type=float, help="Exit 1 below this many bits per sample.")
@_radio.result_options
@_radio.radio_options
@click.option("--rx-gain", type=float, help="The receiver's gain in dB; --gain is the sender's.")
@click.option("--rx-antenna", metavar="NAME", help="The receiver's port.")
@click.option("--rx-channel", type=int, default=0, help="The receiver's channel (default 0).")
@threads_option
@json_option
def command(device: str, min_rate: float | None, as_json: bool, **options: Any) -> None:
    """Transmit and receive at once, and measure the rate that gets through.

    Put an attenuator between a real transmitter and its receiver; docs/radio.md says how much.
    """
    from txsim.report.reception import reception_text
    from txsim.streaming import Receiver, Reception, loopback

    virtual = device.lower().startswith("virtual")
    snrs: tuple[float | None, ...] = (_VIRTUAL_SNR_DB if virtual else None,)
    if options["snr_db"] is not None:
        snrs = read_decibel_list("snr_db", options["snr_db"])
    if min_rate is not None:
        check_number("min_rate", min_rate, 0.0, 1000.0)
    if options["payload_out"] and not options["payload"]:
        raise InputError("--payload-out needs a file to carry: give --payload")
    check_distinct(options["payload"], options["payload_out"], options["figure"])
    first = _radio.make_transmitter(options, None)
    transmitters = [replace(first, modulator=replace(first.modulator, snr_db=s)) for s in snrs]
    settings = _radio.transport_options(options)
    receiving = {name: options[f"rx_{name}"] for name in ("gain", "antenna", "channel")}
    receive_settings = _radio.transport_options(options | receiving)
    _radio_results.prepare_outputs(options)
    table = getattr(getattr(first.content, "encoder", None), "table", None)

    receptions: list[Reception] = []
    try:
        for transmitter in transmitters:
            receiver = Receiver(table=table, from_start=True, threads=options["threads"])
            reception = None
            try:
                with _radio_results.live_status(receiver) as update:
                    reception = loopback(
                        transmitter,
                        receiver,
                        device,
                        settings,
                        receive_device=options["rx_device"],
                        receive_options=receive_settings,
                        after_chunk=update,
                    )
            finally:
                if reception or receiver.summary().frames:
                    reception = reception or receiver.summary()
                    receptions.append(_radio_results.keep_results(receiver, reception, options))
    finally:
        if receptions and as_json:
            points = [reception.to_mapping() for reception in receptions]
            print_json({**points[-1], "points": points})
        elif receptions:
            click.echo("\n\n".join(map(reception_text, receptions)))

    faults = [fault for reception in receptions for fault in reception.faults]
    for reception in receptions if min_rate is not None else ():
        rate = reception.payload.delivered_rate if reception.payload else reception.mi_lower or 0.0
        # A lost frame carried nothing.
        rate *= reception.frames / max(reception.frames + reception.frames_lost, 1)
        if min_rate is not None and rate < min_rate:
            faults.append(f"the rate is {rate:.3f} bits per sample, below --min-rate {min_rate:g}")
    if faults:
        raise RunError("; ".join(dict.fromkeys(faults)))
