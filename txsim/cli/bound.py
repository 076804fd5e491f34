from dataclasses import asdict
from typing import Any

import click

from txsim._parameters import read_parameters
from txsim.cli._options import link_options, link_parameters, threads_option
from txsim.cli._output import json_option, print_json


@click.command("bound")
@link_options("scheme")
@click.option("--snr-db", metavar="LIST", help="SNRs at which to print the bounds.")
@click.option("--blocks", metavar="N", help="Monte Carlo blocks, where there is no closed form.")
@threads_option
@json_option
def command(threads: int | None, as_json: bool, **options: Any) -> None:
    """Compute a scheme's power factor gamma and its rate bound."""
    from txsim import theory
    from txsim.config import LinkConfig
    from txsim.report.tables import format_estimate, format_table

    parameters = {"snr_db": "0:40:10", **link_parameters(options)}
    values = read_parameters(parameters)
    # Theorem 2 reaches far longer blocks than the encoder does, so keep those from the config.
    by_theorem = values.get("scheme") == "optimal"
    config = LinkConfig.from_mapping(parameters | ({"block_length": 1} if by_theorem else {}))
    encoder = config.make_encoder()
    length = values.get("block_length", encoder.default_block_length)
    if by_theorem:
        factor = theory.PowerFactor.exact(theory.optimal_entropy(length), length)
    else:
        # A config's `blocks` is sized for a run, and would be far too few here.
        blocks = None if options["blocks"] is None else config.blocks
        factor = theory.power_factor(encoder, blocks=blocks, seed=config.seed, threads=threads)
    points = [
        {
            "snr_db": snr_db,
            "bound": theory.rate_bound(factor.gamma, snr_db),
            "upper_bound": theory.upper_bound(snr_db),
            "shannon": theory.shannon_capacity(snr_db),
        }
        for snr_db in config.snr_db
    ]
    if as_json:
        identity = {"scheme": config.scheme, "block_length": length, "seed": config.seed}
        print_json({**identity, **asdict(factor), "points": points})
        return
    digits, method = (5, f"Monte Carlo, {factor.blocks} blocks") if factor.blocks else (8, "exact")
    gamma = format_estimate(factor.gamma, factor.gamma_stderr, digits)
    click.echo(f"{config.scheme}, N = {length}: gamma = {gamma} ({method})\n")
    rows = [
        [f"{snr_db:g}", *map(format_estimate, rates)]
        for snr_db, *rates in (point.values() for point in points)
    ]
    click.echo(format_table(["SNR dB", "lower bound", "upper bound", "Shannon"], rows))
    click.echo("\nRates in bits per Nyquist sample.")
