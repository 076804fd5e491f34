"""The paper's three result figures drawn again, two more of our own, and the claims as a table."""

from dataclasses import asdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from txsim.encoders import piecewise
from txsim.report import style
from txsim.report.text import format_estimate, format_table
from txsim.reproduce import Reproduction
from txsim.results import library_versions
from txsim.theory import (
    LIMIT_GAMMA,
    UPPER_GAMMA,
    capacity_at_most,
    cyclic_entropy,
    gamma_from_entropy,
    rate_bound,
)

_LENGTH = 63
_OUR_CEILING = f"""\
Ours, and not the paper's: more sign changes cannot do much better in cyclic blocks.
Every waveform within +/-1 has its samples in one convex set K, which `cyclic` fills evenly.
Clipping shows that the received samples lie within half of the noise's power of K.
Steiner's formula then bounds their entropy by K's intrinsic volumes (docs/paper.md).
The capacity for N = {_LENGTH}, in bits per sample and good to 0.003:"""
CLAIM_COLUMNS = ("claim", "from", "expected", "ours", "error", "allowed", "verdict")


def reproduction_mapping(found: Reproduction) -> dict[str, Any]:
    """The contents of reproduce.json."""
    claims = [
        asdict(claim) | {"error": claim.error, "holds": claim.holds} for claim in found.claims
    ]
    return {
        "format": "txsim-reproduction",
        "version": 1,
        **vars(found),
        "claims": claims,
        "sequential_table": found.sequential_table and found.sequential_table.to_mapping(),
        "links": [link.to_mapping() for link in found.links],
        "capacity": _capacities(),
        "versions": library_versions(),
    }


def _capacities() -> list[dict[str, float]]:
    gamma = gamma_from_entropy(cyclic_entropy(_LENGTH), _LENGTH)
    return [
        {
            "snr_db": x,
            "bound": rate_bound(gamma, x),
            "capacity_at_most": capacity_at_most(x, _LENGTH),
        }
        for x in (10.0, 20.0, 30.0, 40.0, 60.0)
    ]


def claim_rows(found: Reproduction) -> list[list[str]]:
    """One row of text for each claim, in the order of `CLAIM_COLUMNS`."""
    return [
        [
            claim.name,
            claim.source,
            f"{claim.paper:.5g}",
            format_estimate(claim.ours, claim.stderr, 4) if claim.stderr else f"{claim.ours:.6g}",
            f"{claim.error:+.2g}",
            f"{claim.tolerance:.2g}",
            "holds" if claim.holds else "FAILS",
        ]
        for claim in found.claims
    ]


def reproduction_text(found: Reproduction) -> str:
    """The tables that `txsim reproduce` prints."""
    rates = [
        [
            link.config.scheme,
            str(link.config.samples_per_block),
            *(f"{p.mi_lower:.2f} to {p.mi_upper:.2f} +/- {p.mi_stderr:.2f}" for p in link.points),
        ]
        for link in found.links
    ]
    snrs = [f"{snr_db:g} dB" for snr_db in found.links[0].config.snr_db]
    return "\n\n".join(
        [
            format_table(CLAIM_COLUMNS, claim_rows(found), left=2),
            "Measured mutual information, lower to upper end, in bits per sample:",
            format_table(["scheme", "N", *snrs], rates, left=1),
            _OUR_CEILING,
            format_table(
                ["SNR dB", "at least", "at most"],
                [
                    [f"{x['snr_db']:g}", f"{x['bound']:.3f}", f"{x['capacity_at_most']:.3f}"]
                    for x in _capacities()
                ],
            ),
        ]
    )


def gamma_figure(found: Reproduction) -> Figure:
    """The best power factor γ against the block length."""
    figure = style.new_figure(7, 4.5)
    axes, gammas = figure.subplots(), found.optimal_gammas
    axes.semilogx(list(gammas), list(gammas.values()), color=style.BLUE, label="optimal PTS")
    axes.axhline(LIMIT_GAMMA, ls="--", color="black", lw=1, label="4/π²")
    axes.axhline(
        found.long_block_gammas["d"][0], ls=":", color=style.GREY, label="scheme D, long blocks"
    )
    style.finish(
        axes,
        "Power factor against block length",
        "block length N (samples)",
        "power factor γ",
        "lower right",
    )
    return figure


def bounds_figure(found: Reproduction) -> Figure:
    """Each scheme's bound ½·log2(1 + γ·SNR) against SNR."""
    figure = style.new_figure(7, 5)
    axes, snrs_db, gammas = figure.subplots(), np.linspace(-5, 30, 200), found.long_block_gammas
    curves = [
        ("Shannon capacity", 1.0, "-", "black"),
        ("upper bound", UPPER_GAMMA, "-", style.GREY),
        ("optimal PTS, N = 1000", found.optimal_gammas[1000], "-.", style.BLUE),
        ("sequential PTS", gammas["sequential"][0], "-", style.GREEN),
        ("scheme D", gammas["d"][0], "--", style.VERMILION),
        ("schemes A and B", gammas["b"][0], "--", style.ORANGE),
    ]
    for name, gamma, line, colour in curves:
        label = f"{name} (γ = {gamma:.4f})"
        axes.plot(snrs_db, rate_bound(gamma, snrs_db), line, lw=1.2, color=colour, label=label)
    ceilings = [capacity_at_most(snr_db, _LENGTH) for snr_db in snrs_db]
    axes.plot(snrs_db, ceilings, ":", color="black", label="our ceiling for cyclic blocks")
    for link in (link for link in found.links if link.gamma is None):
        rates, errors = [p.mi_lower for p in link.points], [p.mi_stderr for p in link.points]
        label = f"scheme {link.config.scheme.upper()}, measured (it has no γ)"
        axes.errorbar(
            link.config.snr_db, rates, errors, fmt="o", ms=4, color=style.PURPLE, label=label
        )
    style.finish(axes, "Rate bounds", "SNR (dB)", style.RATE_LABEL, "upper left")
    return figure


def density_figure(found: Reproduction) -> Figure:
    """The density from which sequential PTS draws its next edge."""
    assert found.sequential_table is not None
    figure, weights = style.new_figure(7, 4.5), found.sequential_table.weights
    axes, shape = figure.subplots(), piecewise.make_shape(weights)
    axes.plot(shape[piecewise.KNOT], shape[piecewise.DENSITY], "o-", ms=4, color=style.BLUE)
    title = f"Optimised density of sequential PTS, K = {len(weights)}"
    style.finish(
        axes, title, "place of edge i, from the edge before it (0) to time i + 1 (1)", "density"
    )
    return figure


def information_figure(found: Reproduction) -> Figure:
    """Each scheme's measured rate, minus a common curve that would hide their differences."""
    figure = style.new_figure(8, 5.5)
    axes = figure.subplots()
    for index, (link, colour) in enumerate(zip(found.links, style.COLOURS, strict=False)):
        snrs_db = np.array(link.config.snr_db)
        reference, places = rate_bound(LIMIT_GAMMA, snrs_db), snrs_db + 0.25 * (index - 3.5)
        lowers = np.array([point.mi_lower for point in link.points]) - reference
        uppers = np.array([point.mi_upper for point in link.points]) - reference
        errors = [point.mi_stderr for point in link.points]
        label = f"{link.config.scheme}, N = {link.config.samples_per_block}"
        axes.errorbar(places, lowers, errors, fmt="o-", ms=4, lw=1, color=colour, label=label)
        axes.plot(places, uppers, "v", ms=4, mfc="none", color=colour)
    axes.axhline(0, color="black", lw=0.8)
    title = "Measured mutual information: lower ends (±1 standard error) and upper ends (▽)"
    y_label = "bits per sample above ½·log2(1 + (4/π²)·SNR)"
    axes.set_xticks(found.links[0].config.snr_db)
    x_label = "SNR (dB); the schemes are drawn side by side at each"
    style.finish(axes, title, x_label, y_label, "lower left")
    return figure


def checks_figure(found: Reproduction) -> Figure:
    """Three lesser claims: the best guard time, the Toeplitz limit, and amplitude modulation."""
    figure = style.new_figure(12, 3.8)
    guard, toeplitz, amplitude = figure.subplots(1, 3)
    guard.errorbar(
        list(found.guard_gammas), *zip(*found.guard_gammas.values(), strict=True), fmt="o-"
    )
    style.finish(guard, "Scheme D, N = 1000", "guard time (Nyquist intervals)", "power factor γ")
    toeplitz.loglog(list(found.toeplitz_errors), list(found.toeplitz_errors.values()), "o-")
    style.finish(
        toeplitz,
        "Middle of Ω against its Toeplitz limit",
        "block length N (samples)",
        "relative error",
    )
    for name, losses in found.amplitude_losses.items():
        changes = zip(*losses.values(), strict=True)
        amplitude.errorbar(list(losses), *changes, fmt="o-", label=f"{name} limited")
    style.finish(
        amplitude,
        "Amplitude modulation",
        "spread of the amplitudes",
        "change in h(Z|A) (nats per sample)",
    )
    return figure


FIGURES = {
    "gamma.png": gamma_figure,
    "bounds.png": bounds_figure,
    "density.png": density_figure,
    "information.png": information_figure,
    "checks.png": checks_figure,
}
