"""What a link run finds, and its stored form."""

import platform
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from importlib import metadata
from typing import Any

from txsim._version import __version__
from txsim.config import LinkConfig
from txsim.errors import InputError

__all__ = ["LinkResult", "RatePoint"]

_FORMAT, _VERSION = "txsim-run", 1


@dataclass(frozen=True, kw_only=True)
class RatePoint:
    """One SNR. Rates are in bits per Nyquist sample, and None where there is no such figure.

    In expectation `mi_lower` and `mi_quick` bound the mutual information from below and
    `mi_upper` from above. `bound` is analytical, for ideal hardware. The hardware figures are
    means over the training blocks. Each `_stderr` is its figure's standard error.
    """

    snr_db: float
    mi_lower: float
    mi_stderr: float
    mi_upper: float | None
    mi_upper_stderr: float | None
    mi_quick: float
    mi_quick_stderr: float
    bound: float | None
    bound_stderr: float | None
    gap_db: float | None  # positive: the link needs this much more SNR than the bound
    estimator: str
    blocks: int
    variant: str | None  # the back-off that sigma-delta chose
    edges_per_sample: float
    edges_per_sample_stderr: float
    cancelled_edges_per_sample: float
    cancelled_edges_per_sample_stderr: float
    out_of_band_power: float  # at the amplifier, as a fraction of full scale
    out_of_band_power_stderr: float
    efficiency: float  # in-band power in the load over power from the supply
    efficiency_stderr: float
    energy_per_bit_joules: float | None  # from mi_lower, so it bounds from above
    energy_per_bit_joules_stderr: float | None


def library_versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba")}
    return {"txsim": __version__, "python": platform.python_version(), **libraries}


@dataclass(frozen=True, kw_only=True)
class LinkResult:
    """The points finished so far, with all that is needed to make them again."""

    config: LinkConfig
    gamma: float | None
    gamma_stderr: float | None
    points: tuple[RatePoint, ...]
    versions: dict[str, str] = field(default_factory=library_versions)

    @property
    def complete(self) -> bool:
        return len(self.points) == len(self.config.snr_db)

    def to_mapping(self) -> dict[str, Any]:
        return {
            "format": _FORMAT,
            "version": _VERSION,
            "complete": self.complete,
            "gamma": self.gamma,
            "gamma_stderr": self.gamma_stderr,
            "points": [asdict(point) for point in self.points],
            "config": self.config.to_mapping(),
            "versions": self.versions,
        }

    @classmethod
    def from_mapping(cls, document: Mapping[str, Any]) -> "LinkResult":
        if not isinstance(document, Mapping) or document.get("format") != _FORMAT:
            raise InputError("not the result of a txsim run: give its run.json")
        if document.get("version") != _VERSION:
            raise InputError(
                f"result version {document.get('version')!r} is unknown: upgrade txsim"
            )
        try:
            return cls(
                config=LinkConfig.from_mapping(document["config"]),
                gamma=document["gamma"],
                gamma_stderr=document["gamma_stderr"],
                points=tuple(RatePoint(**point) for point in document["points"]),
                versions=document["versions"],
            )
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(f"the result is damaged ({error}): run it again") from error
