from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from txsim._base.checks import check_number
from txsim._base.files import write_json
from txsim.cli import _groups
from txsim.cli._advice import advise_on, warn_if_given
from txsim.cli._help import Command, Example, OptionGroup
from txsim.cli._options import PATH, SEED, link_options, sender_parameters, threads_option
from txsim.cli._output import (
    claim_outputs,
    fail_on_faults,
    json_option,
    no_clobber_option,
    note,
    print_json,
    progress_bar,
)
from txsim.cli._payload import scheme_of_rate
from txsim.cli._storing import stored, storing
from txsim.errors import InputError
from txsim.parameters import PARAMETERS, read_decibel_list

if TYPE_CHECKING:
    from txsim.link import Link
    from txsim.modem.any_rate import AnyRate

_MAX_CODEWORDS = 10**8  # as in `measure_error_rates`, but refused before any work
_COUNT = click.IntRange(1, _MAX_CODEWORDS)
_OF_A_RUN = ("target_errors", "max_frames", "seed", "threads")
_SCHEMES = ("cyclic", "sequential")
# By a rate's first letter: the SNRs over which its errors go from common to rare.
_AROUND_THRESHOLD_DB = dict.fromkeys("gpnr", (-0.3, -0.2, -0.1, 0.0, 0.1)) | {
    "s": (-0.6, -0.3, 0.0)
}


@click.command(
    "rates",
    cls=Command,
    examples=[
        Example("List all rates", "txsim rates"),
        Example(
            "List those that a microcontroller or an FPGA can send",
            "txsim rates --scheme sequential",
        ),
        Example(
            "Count how often r6 fails at two SNRs",
            "txsim rates --measure r6 --snr-db 19.6,20 --max-frames 20",
        ),
    ],
    groups=[
        _groups.everyday("--scheme --measure"),
        OptionGroup("With --measure", "--snr-db --target-errors --max-frames --seed --out"),
        OptionGroup(
            "The transmitter to measure",
            "--config --bandwidth-hz",
            "With none of the options from here on, the hardware is ideal, as for the listed SNRs.",
        ),
        *_groups.HARDWARE,
        _groups.GENERAL,
    ],
    manual=["modem"],
)
@click.option(
    "--scheme",
    type=click.Choice(_SCHEMES, case_sensitive=False),
    help="List only the rates of this modem. Default: both.",
)
@click.option(
    "--measure",
    metavar="NAMES",
    help="Send random codewords through noise at these rates, such as g4.1,s9, and count the "
    "errors.",
)
@click.option(
    "--snr-db",
    metavar="LIST",
    help="SNRs to measure at, in dB, as 19,20 or as START:STOP:STEP. Default: those in "
    "--config, or else a few around the SNR that each rate needs.",
)
@click.option(
    "--target-errors",
    type=_COUNT,
    default=20,
    metavar="N",
    help="Go on to the next SNR when this many codewords have failed. Default: 20.",
)
@click.option(
    "--max-frames",
    type=_COUNT,
    default=400,
    metavar="N",
    help="The most codewords to send at each SNR. Default: 400.",
)
@click.option(
    "--seed",
    type=SEED,
    default=1,
    metavar="N",
    help="Seed of the data and the noise. The listed SNRs were found with 0, so any other seed "
    "checks them afresh. Default: 1.",
)
@click.option(
    "--out",
    type=PATH,
    default="txsim-out",
    metavar="FOLDER",
    help="Where to write rates.json and rates.png. Default: txsim-out.",
)
@click.option(
    "--bandwidth-hz",
    metavar="HZ",
    help="The signal's bandwidth W, such as 5MHz, for times in seconds and for a path. Default: "
    "none.",
)
@link_options("hardware", "filter", "path", "energy")
@threads_option
@no_clobber_option
@json_option
def command(
    scheme: str | None,
    measure: str | None,
    snr_db: str | None,
    out: Path,
    no_clobber: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """List the rates at which files travel, and the SNR that each needs.

    txsim has two modems. The one on the scheme cyclic carries the most, and fits its rate to the
    line. Such a rate is named by a letter and its bits per sample, as in g4.1. It also has the
    fixed rates r0, r1 and so on. Rates s0, s1 and so on use sequential, which a microcontroller or
    an FPGA can send too. Other commands take these names with --rate.

    A file travels in codewords, each of which is checked as a whole. The listed SNR is where 1 % of
    them fail. A hertz of bandwidth gives two samples a second, so bit/s/Hz is twice the bits per
    sample.
    """
    from txsim.channel.noise import MAX_SNR_DB, MIN_SNR_DB
    from txsim.modem import measure_error_rates
    from txsim.modem.any_rate import any_rate_named
    from txsim.modem.sequential_rates import ladder_of
    from txsim.report import modem_report

    document: dict[str, Any] = {"format": "txsim-rates", "version": 1}
    for key, listed in (("rates", scheme or "cyclic"), ("sequential_rates", "sequential")):
        document[key] = [modem_report.rate_summary(rate) for rate in ladder_of(listed)]
    if scheme != "sequential":
        document["fitted_rates"] = [
            modem_report.rate_summary(x) for x in modem_report.fitted_rates()
        ]
    if measure is None:
        if snr_db is not None:
            raise InputError("--snr-db goes with --measure: name a rate, as in --measure r6")
        warn_if_given(
            dict.fromkeys(
                (*_OF_A_RUN[:-1], "out", "config", *PARAMETERS.keys() - {"scheme"}),
                "without --measure",
            )
        )
        table = modem_report.ladder_table([scheme] if scheme else _SCHEMES)
        print_json(document) if as_json else click.echo(table)
        return

    snrs = None if snr_db is None else read_decibel_list("snr_db", snr_db)
    for snr in snrs or ():
        check_number("snr_db", snr, MIN_SNR_DB, MAX_SNR_DB)
    rates = [any_rate_named(name, scheme) for name in measure.split(",")]
    run = {name: options.pop(name) for name in _OF_A_RUN}
    links = {rate.name: _link_for(rate.name, options) for rate in rates}
    plan = [
        (rate, snr)
        for rate in rates
        for snr in snrs
        or _stated_snrs_db(links[rate.name])
        or [round(rate.threshold_db + step, 2) for step in _AROUND_THRESHOLD_DB[rate.name[0]]]
    ]
    if configs := [link.config for link in links.values() if link]:
        advise_on(configs, options)
        document["config"] = configs[0].to_mapping()
    paths = [out / "rates.json", out / "rates.png"]
    claim_outputs(paths, no_clobber)
    points = []
    try:
        with progress_bar() as show:
            for index, (rate, snr) in enumerate(plan):
                show(f"{rate.name} at {snr:g} dB", index / len(plan))
                sent, hardware = _on_design(links[rate.name], rate, snr)
                points.append(measure_error_rates(sent, snr, **run, **hardware))
                document |= {"seed": run["seed"], "points": [asdict(point) for point in points]}
                with storing(paths[0], midway=True):
                    write_json(paths[0], document)
    finally:
        if points:
            print_json(document) if as_json else click.echo(modem_report.error_table(points))

    from txsim.report.modem_figure import modem_figure
    from txsim.report.style import save_figure

    with storing(paths[1]):
        save_figure(modem_figure(points), paths[1])
    if written := stored(paths):
        note(f"Wrote {' and '.join(map(str, written))}.")
    fail_on_faults(point.fault for point in points)


def _link_for(rate_name: str, options: dict[str, Any]) -> "Link | None":
    """The transmitter that the options describe, on that rate's scheme; None if they do not."""
    from txsim.config import LinkConfig
    from txsim.link import Link

    if all(value is None for value in options.values()):
        return None
    scheme = scheme_of_rate({"rate": rate_name, "scheme": None})
    return Link(LinkConfig.from_mapping(sender_parameters(options, scheme)))


def _stated_snrs_db(link: "Link | None") -> tuple[float, ...]:
    from txsim.config import LinkConfig

    return link.config.snr_db if link and link.config.snr_db != LinkConfig.snr_db else ()


def _on_design(
    link: "Link | None", rate: "AnyRate", snr_db: float
) -> tuple["AnyRate", dict[str, Any]]:
    """The rate with the steps that suit the design, and the design's hardware."""
    if link is None:
        return rate, {}
    if link.config.carrier_hz:
        raise InputError("codewords alone have no carrier: measure with `txsim loopback --payload`")
    design = link.design(snr_db)
    rate = design.rate_named(rate.name)
    return rate, {"front_end": design.front_end_for(rate), "path": design.plan.path}
