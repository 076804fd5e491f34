"""The modem's rates and error rates as tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from firmware_models.byte_frames import FRAME_BYTES
from txsim.modem import ErrorRates, FittedRate, SequentialFrames, SequentialRate
from txsim.modem.any_rate import AnyRate
from txsim.modem.fitted.frames import LONG_FRAME
from txsim.modem.fitted.planning import fit_rate
from txsim.modem.fitted.rate import FREQUENCIES, MARGIN_DB
from txsim.modem.frame import frame_intervals
from txsim.modem.payload import WORDS_PER_FRAME
from txsim.modem.rates import BLOCK_LENGTH, BLOCKS, DIMENSIONS
from txsim.modem.sequential_rates import ladder_of
from txsim.report.text import format_table
from txsim.theory import LIMIT_GAMMA, gap_db

_SHOWN_SNRS_DB = (2, 3, 4, 6, 8, 10, 12, 14, 16, 20, 25, 30, 35, 40, 45, 50)
_FITTED_TITLE = (
    "Scheme cyclic, fitted to the line, as txsim sends by default. Rates between these exist too.\n"
    "n is plain symbols of +/-1, p is samples of four levels, and g is a grid of points:"
)
_TITLES = {
    "cyclic": "Scheme cyclic, at fixed rates that earlier releases also decode:",
    "sequential": "Scheme sequential, which a microcontroller or an FPGA can send too:",
}
_LEGEND = "SNR is where 1 % of codewords fail. Gaps are to the bound with gamma = 4/pi^2."


def rate_summary(rate: AnyRate) -> dict[str, Any]:
    """What a rate delivers before and after framing, at the SNR where 1 % of codewords fail.

    A gap is how many dB less the bound ½·log2(1 + (4/π²)·SNR) needs for the same rate.
    """
    words = LONG_FRAME if isinstance(rate, FittedRate) else WORDS_PER_FRAME
    framed = (
        rate.bits_per_sample * words * DIMENSIONS / frame_intervals(BLOCK_LENGTH, words * BLOCKS)
    )
    if isinstance(rate, SequentialRate):
        framed = 8 * FRAME_BYTES / SequentialFrames(bytes(FRAME_BYTES), rate).intervals
    return {
        "name": rate.name,
        "threshold_db": rate.threshold_db,
        "bits_per_sample": rate.bits_per_sample,
        "gap_db": gap_db(rate.bits_per_sample, LIMIT_GAMMA, rate.threshold_db),
        "framed_bits_per_sample": framed,
        "framed_gap_db": gap_db(framed, LIMIT_GAMMA, rate.threshold_db),
    }


def fitted_rates() -> list[FittedRate]:
    """Some of them, for a flat path, slowest first."""
    variances = (10 ** (-(snr_db + MARGIN_DB) / 10) for snr_db in _SHOWN_SNRS_DB)
    return [rate for x in variances if (rate := fit_rate(np.full(len(FREQUENCIES), x)))]


def _ladder_rows(rates: Sequence[AnyRate]) -> str:
    rows = [
        [
            name,
            *(f"{value:.{digits}f}" for value, digits in zip(values, (2, 3, 2, 3, 2), strict=True)),
        ]
        for name, *values in (rate_summary(rate).values() for rate in rates)
    ]
    header = ["rate", "SNR dB", "bits/sample", "gap dB", "framed", "framed gap dB"]
    return format_table(header, rows, left=1)


def ladder_table(schemes: Sequence[str] = ("cyclic",)) -> str:
    """The table of `txsim rates`: every rate of the modems on `schemes`."""
    parts = [f"{_TITLES[scheme]}\n{_ladder_rows(ladder_of(scheme))}" for scheme in schemes]
    if "cyclic" in schemes:
        parts.insert(0, f"{_FITTED_TITLE}\n{_ladder_rows(fitted_rates())}")
    return "\n\n".join([*parts, _LEGEND])


def error_table(points: Sequence[ErrorRates]) -> str:
    """The table of `txsim rates --measure`."""

    def with_interval(value: float, interval: tuple[float, float]) -> str:
        return f"{value:.1e} ({interval[0]:.1e} to {interval[1]:.1e})"

    rows = [
        [
            point.rate,
            f"{point.snr_db:g}",
            "FAULT " * bool(point.fault) + f"{point.frame_errors}/{point.frames}",
            with_interval(point.fer, point.fer_interval),
            with_interval(point.ber, point.ber_interval),
        ]
        for point in points
    ]
    header = ["rate", "SNR dB", "failed", "frame error rate (95 %)", "bit error rate (95 %)"]
    return format_table(header, rows, left=1)
