"""What a receiver has found. Rates are in bits per Nyquist sample, and None where unknown."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class FrameReport:
    number: int
    first_sample: float
    snr_db: float
    mi_lower: float | None  # None for a payload frame
    mi_stderr: float | None
    delivered_rate: float | None  # of a payload frame's intact codewords
    clock_ppm: float
    carrier_offset: float  # cycles per sample


@dataclass(frozen=True, kw_only=True)
class PayloadReport:
    rate: str
    bytes: int
    whole: bool
    missing: list[tuple[int, int]]  # [first, past the last) byte
    failed_words: int
    delivered_rate: float  # before framing


@dataclass(frozen=True, kw_only=True)
class Reception:
    frames: int
    frames_lost: int
    samples: int
    sample_rate_hz: float | None
    snr_db: float | None = None  # of the noise alone, measured at right angles to the signal
    snr_db_stderr: float | None = None
    sinr_db: float | None = None  # with every distortion counted as noise
    mi_lower: float | None = None  # the quick bound: it bounds from below
    mi_stderr: float | None = None
    bound: float | None = None  # at snr_db, for ideal hardware
    net_rate: float | None = None  # after framing and lost frames
    net_rate_stderr: float | None = None
    net_bits_per_second: float | None = None
    scheme: str | None = None
    block_length: int | None = None
    samples_per_interval: int | None = None
    first_frame: int | None = None
    clock_ppm: float | None = None
    carrier_offset: float | None = None  # cycles per sample
    inverted: bool | None = None
    payload: PayloadReport | None = None
    warnings: tuple[str, ...] = ()
    faults: tuple[str, ...] = ()  # why the run failed, if it did

    def to_mapping(self) -> dict[str, Any]:
        return {"format": "txsim-reception", "version": 1, **asdict(self)}
