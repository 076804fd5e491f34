from dataclasses import asdict
from functools import partial
from typing import Any

import click

from txsim.cli import _groups
from txsim.cli._advice import advise_on, warn_if_given
from txsim.cli._help import Command, Example, OptionGroup
from txsim.cli._options import link_options, link_parameters, threads_option
from txsim.cli._output import json_option, print_json, progress_bar
from txsim.parameters import read_parameters


@click.command(
    "bound",
    cls=Command,
    examples=[
        Example(
            "The best scheme, with long blocks", "txsim bound --scheme optimal --block-length 1000"
        ),
        Example(
            "A scheme for firmware, in bit/s for a bandwidth of 5 MHz",
            "txsim bound --scheme memory --snr-db 20,30 --bandwidth-hz 5MHz",
        ),
    ],
    groups=[
        _groups.everyday("--scheme --block-length --snr-db --bandwidth-hz"),
        OptionGroup("Where gamma has no formula and is estimated", "--blocks --seed"),
        _groups.SCHEME,
        _groups.GENERAL,
    ],
    manual=["model"],
    reworded={
        "--seed": "Seed of the random blocks from which gamma is estimated. Default: 0.",
        "--scheme": "The rule that turns data into the times of edges: cyclic, optimal, memory, "
        "sequential, a, b or d. Default: cyclic.",
    },
)
@link_options("scheme")
@click.option(
    "--snr-db",
    metavar="LIST",
    help="Signal-to-noise ratios in dB, as 0,10,20 or as START:STOP:STEP. Default: 0:40:10.",
)
@click.option(
    "--blocks",
    metavar="N",
    help="Random blocks to average over. Default: enough for about half a million edges.",
)
@threads_option
@json_option
def command(threads: int | None, as_json: bool, **options: Any) -> None:
    """Compute the rate that theory guarantees for a scheme.

    On ideal hardware a scheme carries at least log2(1 + gamma * SNR) / 2 bits per sample. Its power
    factor gamma is thus the share of the power that counts in Shannon's formula. The command prints
    gamma and that lower bound, beside the most that any two-level waveform can carry, the
    paper's upper bound on that, and Shannon's capacity.

    An interval lasts 1/(2W), where W is the signal's bandwidth, and holds one sample.
    """
    from txsim import theory
    from txsim.config import LinkConfig
    from txsim.encoders import SCHEMES
    from txsim.report.text import format_estimate, format_table
    from txsim.report.units import with_prefix

    parameters = {"snr_db": "0:40:10", **link_parameters(options)}
    values = read_parameters(parameters)
    kind = SCHEMES.get(values.get("scheme", "cyclic"))
    length = values.get("block_length", kind.default_block_length if kind else 1)
    with progress_bar(announce=False) as show:
        show("Computing gamma", 0.0)
        entropy = kind.entropy_at(length) if kind else None
    config = LinkConfig.from_mapping(parameters | ({} if entropy is None else {"block_length": 1}))
    encoder = config.make_encoder()
    if entropy is not None:
        factor = theory.PowerFactor.exact(entropy, length)
    else:
        # A config's `blocks` is sized for a run, and would be far too few here.
        blocks = None if options["blocks"] is None else config.blocks
        with progress_bar(announce=False) as show:
            settings: Any = {"blocks": blocks, "seed": config.seed, "threads": threads}
            factor = theory.power_factor(encoder, progress=partial(show, "Sampling"), **settings)
    advise_on([config], options)
    warn_if_given(
        {} if factor.blocks else dict.fromkeys(("blocks", "seed"), "where gamma is exact")
    )
    points = [
        {
            "snr_db": snr_db,
            "bound": theory.rate_bound(factor.gamma, snr_db),
            "capacity_at_most": theory.capacity_at_most(snr_db, length, encoder.cyclic),
            "upper_bound": theory.upper_bound(snr_db),
            "shannon": theory.shannon_capacity(snr_db),
        }
        for snr_db in config.snr_db
    ]
    if as_json:
        identity = {"scheme": config.scheme, "block_length": length, "seed": config.seed}
        for point in points if (bandwidth_hz := config.stated_bandwidth_hz) else ():
            point["bits_per_second"] = 2 * (bandwidth_hz or 0.0) * point["bound"]
        print_json({**identity, **asdict(factor), "points": points})
        return
    digits, method = (5, f"Monte Carlo, {factor.blocks} blocks") if factor.blocks else (8, "exact")
    gamma = format_estimate(factor.gamma, factor.gamma_stderr, digits)
    click.echo(f"{config.scheme}, N = {length}: gamma = {gamma} ({method})\n")
    rows = [
        [f"{snr_db:g}", *map(format_estimate, rates)]
        for snr_db, *rates in (point.values() for point in points)
    ]
    header = ["SNR dB", "lower bound", "capacity at most", "upper bound", "Shannon"]
    if bandwidth_hz := config.stated_bandwidth_hz:
        header.append("lower bound, as a bit rate")
        for row, point in zip(rows, points, strict=True):
            row.append(with_prefix(2 * bandwidth_hz * point["bound"], "bit/s", 4))
    click.echo(format_table(header, rows))
    click.echo("\nRates in bits per Nyquist sample. The upper bound is the paper's.")
    click.echo("Capacity at most: no waveform within +/-1 carries more in such blocks.")
