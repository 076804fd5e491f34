"""The rates of the modem on `sequential`, and the constants that its senders need."""

import json
import math
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import resources
from typing import Any

import numpy as np

from firmware_models.byte_frames import MIN_GAP_STEPS, STEPS, ByteDesign
from firmware_models.framing import Run
from txsim.encoders import SequentialEncoder, SequentialTable
from txsim.firmware import correction_ticks, design_errors
from txsim.frontend.dac import rounding_distortion
from txsim.modem import frame
from txsim.modem.header import encoding_steps, scrambler_bits
from txsim.modem.rates import DEFAULT_SNR_DB, Rate, fastest_rung, ladder, rung_named

MEASURED_OVERSAMPLING = 64  # the clock behind the thresholds
_MARGIN_DB = 0.5  # with the receiver's further tries, about one codeword in 1000 fails there


@dataclass(frozen=True, kw_only=True)
class SequentialRate:
    """One rate of the modem on `sequential`. `sequential_ladder` lists them.

    Attributes:
        number: its place in that list.
        quarter_bits: four times the bits that an edge carries.
        threshold_db: the measured SNR at which 1 % of full codewords fail, with 64 ticks.
    """

    number: int
    quarter_bits: int
    threshold_db: float

    @property
    def name(self) -> str:
        """Such as "s9", as `--rate` takes it."""
        return f"s{self.number}"

    @property
    def design_snr_db(self) -> float:
        """The least SNR at which to use this rate: its threshold, and a margin."""
        return round(self.threshold_db + _MARGIN_DB, 2)

    @property
    def bits_per_sample(self) -> float:
        """The file's bits in each edge, and so in each Nyquist sample, before framing."""
        return self.quarter_bits / 4


@cache
def sequential_ladder() -> tuple[SequentialRate, ...]:
    """Every rate of the modem on `sequential`, slowest first."""
    return tuple(SequentialRate(**entries) for entries in _stored()["rates"])


def sequential_rate_named(name: str) -> SequentialRate:
    """The rate of the modem on `sequential` that has this name, such as "s5" or just "5"."""
    return rung_named(sequential_ladder(), name)


def ladder_of(scheme: str) -> tuple[Rate, ...] | tuple[SequentialRate, ...]:
    return sequential_ladder() if scheme == "sequential" else ladder()


def sequential_rate_for_snr(
    snr_db: float = DEFAULT_SNR_DB, distortion: float = 0.0
) -> SequentialRate:
    """The fastest rate of the modem on `sequential` that decodes with a margin at `snr_db`.

    `distortion` is the power that the transmitter itself adds in the band, as
    `FrontEnd.distortion` gives it. The thresholds already allow for a clock of 64 ticks.

    >>> sequential_rate_for_snr(20.0).bits_per_sample < sequential_rate_for_snr(30).bits_per_sample
    True
    """
    beyond = max(distortion - rounding_distortion(MEASURED_OVERSAMPLING), 0.0)
    return fastest_rung({r: r.design_snr_db for r in sequential_ladder()}, snr_db, beyond)


@cache
def modem_encoder() -> SequentialEncoder:
    """The scheme in floating point.

    Its density is the beta law that took the decoder the least work. That of the highest γ lets
    the edges run farther ahead of time, which the search pays for.
    """
    knots = (np.arange(32) + 0.5) / 32
    weights = tuple(knots**0.25 * (1 - knots) ** 1.5)
    table = SequentialTable(weights=weights, min_pulse=MIN_GAP_STEPS / STEPS)
    return SequentialEncoder(1023, table)


@cache
def places() -> tuple[int, ...]:
    """The quantiles of that density, as they were released."""
    return tuple(_stored()["places"])


def shortest_run_ticks(oversampling: int, min_pulse: float, edge_correction: float) -> int:
    """What a run needs to pass the switch once it is corrected, up to the data's shortest."""
    if not min_pulse:
        return 0
    needed = math.ceil(round(min_pulse * oversampling, 6))
    needed += abs(correction_ticks(edge_correction, oversampling))
    return min(needed, MIN_GAP_STEPS * oversampling // STEPS)


@lru_cache(maxsize=8)
def byte_design(
    rate: SequentialRate,
    oversampling: int = MEASURED_OVERSAMPLING,
    *,
    edge_correction: float = 0.0,
    min_pulse: float = 0.0,
) -> ByteDesign:
    """What `firmware_models` needs to send at `rate`, on a clock of so many ticks an interval.

    `edge_correction` and `min_pulse` are those of `FrontEnd`, in Nyquist intervals. The first is
    rounded to whole ticks. The training leaves out its pulses that the second would not pass.
    """
    opening = frame.opening_waveform(None)
    if least_ticks := shortest_run_ticks(oversampling, min_pulse, edge_correction):
        opening = frame.without_short_runs(opening, oversampling, least_ticks)
    with design_errors():
        return ByteDesign(
            quarter_bits=rate.quarter_bits,
            oversampling=oversampling,
            places=places(),
            preamble=frame.runs_on_ticks(opening, 0, frame.PREAMBLE, oversampling),
            training=frame.runs_on_ticks(opening, frame.PREAMBLE, frame.HEADER_AT, oversampling),
            idle=(Run(1, oversampling), Run(0, oversampling)),
            header_code=encoding_steps(),
            header_scrambler=scrambler_bits(),
            correction_ticks=correction_ticks(edge_correction, oversampling),
        )


@cache
def _stored() -> Any:
    path = resources.files("txsim.modem") / "data" / "sequential_ladder.json"
    return json.loads(path.read_text("utf-8"))
