"""What a link run finds, and its stored form."""

import platform
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from importlib import metadata
from typing import Any

from txsim._base.statistics import Estimate
from txsim._version import __version__, source_fingerprint
from txsim.config import LinkConfig
from txsim.errors import InputError
from txsim.frontend import FrontEnd
from txsim.frontend.front_end import setting_names
from txsim.signalling.protocol import InputChoice
from txsim.theory import shannon_capacity
from txsim.theory.plausibility import measurement_fault

__all__ = ["LinkResult", "RatePoint"]

_FORMAT, _VERSION = "txsim-run", 1
_DESCRIBING = {
    "signalling": ("scheme", "block_length", "guard_time"),
    "front_end": ("ideal_dac", *setting_names(FrontEnd)),
    "estimator": ("effort",),
}


@dataclass(frozen=True, kw_only=True)
class RatePoint:
    """What a link achieved at one SNR: its rate, and what its hardware spent on it.

    Rates are in bits per Nyquist sample. A figure that does not apply is None. Each field that ends
    in `_stderr` is the standard error of the figure before it, in the same unit. The hardware's
    figures are means over the blocks on which the receiver was trained.

    Attributes:
        snr_db: the power of the ±1 waveform over that of the noise in the band, in dB.
        mi_lower, mi_stderr: the rate (mutual information) that the waveform carries at least, on
            average. This is the figure to quote.
        mi_upper, mi_upper_stderr: the rate that it carries at most; None without a bracket.
        mi_quick, mi_quick_stderr: the quick bound: the least that a simple receiver gets, which
            takes all distortion for noise.
        bound, bound_stderr: the analytical lower bound for ideal hardware, ½·log2(1 + γ·SNR), where
            γ is the scheme's power factor.
        capacity_at_most: what no waveform within ±1 can pass in such blocks, as
            `txsim.theory.capacity_at_most` gives it. None where that is not proved: behind a filter
            or a path, on a carrier, with an unsteady supply or parts of your own, and for `linear`.
        gap_db: how much more SNR the link needs than the bound does for the same rate.
        estimator: the name of the method that gave `mi_lower`, such as "bracket" or "quick".
        blocks: how many blocks were scored.
        variant: `input_law`, `back_off_db` and the tuning of a look-ahead DAC, in words.
        input_law: "gaussian" or "uniform": the samples that the sigma-delta or the linear baseline
            sent. The link tries several inputs at each SNR, and keeps the best.
        back_off_db: how far the RMS of those samples lay below the rails, before a look-ahead DAC
            scaled them.
        peak_cancel_frequency: how far above the band the linear baseline sent a signal that
            cancels its peaks, in cycles per interval; None if it sent none.
        edges_per_sample, edges_per_sample_stderr: how often the amplifier switched.
        cancelled_edges_per_sample, cancelled_edges_per_sample_stderr: edges that the hardware
            lost, as when a pulse is too short for it.
        out_of_band_power, out_of_band_power_stderr: the power above W at the amplifier, as a
            fraction of the ±1 waveform's power.
        efficiency, efficiency_stderr: in-band power in the load over power from the supply.
        energy_per_bit_joules, energy_per_bit_joules_stderr: the supply's energy for each bit. It
            follows from `mi_lower`, so it is an upper bound.
        bits_per_second, bits_per_second_stderr: `mi_lower`·2W, if a bandwidth W was given, and
            twice that on a carrier. A lower bound under zero shows nothing, and gives None.
        delivered_bits_per_sample: what a file of 1 MB gets with this design, if it is sent for this
            SNR, with all framing and repair counted. It is worked out from the sender's model, and
            not measured. None where no modem applies, or no rate decodes.
        delivered_bits_per_second: that in bits per second, in the same way.
        fault: why these rates cannot be true, or None. A point with a fault is no result.
        aclr_db, aclr_db_stderr: the adjacent-channel leakage ratio: the load's power below W over
            that from 1.2 W to 3.2 W.
        mask_margin_db, mask_margin_db_stderr: by how much the load's spectrum stays under the
            config's `mask`, where it comes closest. Under 0 it misses the mask.
        harmonic_dbc, harmonic_dbc_stderr: on a carrier, the load's power within W of the strongest
            harmonic up to the fifth, over that in the band.
        dac: the name of the DAC, which a link on a carrier may have chosen.
        filter: the output network in a few words, if there is one.
        ladder: its coils and capacitors, if it is a ladder, as `Ladder.from_mapping` reads them.
        supply_watts, supply_watts_stderr: all that the supply delivers. The next five powers add
            up to it.
        load_watts, load_watts_stderr: the power in the load, within the band.
        load_out_of_band_watts, load_out_of_band_watts_stderr: that in the load, outside the band.
        network_watts, network_watts_stderr: that lost in the output network, as in its coils.
        switch_watts, switch_watts_stderr: that lost in the switches and diodes, or in a linear
            amplifier.
        edge_watts, edge_watts_stderr: that spent on the switch node's charge and the gate driver.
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
    gap_db: float | None
    estimator: str
    blocks: int
    variant: str | None
    edges_per_sample: float
    edges_per_sample_stderr: float
    cancelled_edges_per_sample: float
    cancelled_edges_per_sample_stderr: float
    out_of_band_power: float
    out_of_band_power_stderr: float
    efficiency: float
    efficiency_stderr: float
    energy_per_bit_joules: float | None
    energy_per_bit_joules_stderr: float | None
    bits_per_second: float | None = None
    bits_per_second_stderr: float | None = None
    fault: str | None = None
    aclr_db: float | None = None
    aclr_db_stderr: float | None = None
    filter: str | None = None
    ladder: dict[str, Any] | None = field(default=None, hash=False)
    supply_watts: float | None = None
    supply_watts_stderr: float | None = None
    load_watts: float | None = None
    load_watts_stderr: float | None = None
    load_out_of_band_watts: float | None = None
    load_out_of_band_watts_stderr: float | None = None
    network_watts: float | None = None
    network_watts_stderr: float | None = None
    switch_watts: float | None = None
    switch_watts_stderr: float | None = None
    edge_watts: float | None = None
    edge_watts_stderr: float | None = None
    input_law: str | None = None
    back_off_db: float | None = None
    peak_cancel_frequency: float | None = None
    delivered_bits_per_sample: float | None = None
    delivered_bits_per_second: float | None = None
    dac: str | None = None
    mask_margin_db: float | None = None
    mask_margin_db_stderr: float | None = None
    harmonic_dbc: float | None = None
    harmonic_dbc_stderr: float | None = None
    capacity_at_most: float | None = None

    def at_bandwidth(self, bandwidth_hz: float | None) -> "RatePoint":
        """A copy with its bits per second for a band so many hertz wide. None changes nothing."""
        if bandwidth_hz is None:
            return self
        is_rate = self.mi_lower >= 0
        samples_hz, delivered = 2 * bandwidth_hz, self.delivered_bits_per_sample
        return replace(
            self,
            bits_per_second=samples_hz * self.mi_lower if is_rate else None,
            bits_per_second_stderr=samples_hz * self.mi_stderr if is_rate else None,
            delivered_bits_per_second=delivered and samples_hz * delivered,
        )


def with_fault(point: Mapping[str, Any], config: Mapping[str, Any]) -> dict[str, Any]:
    """A stored point, with what earlier releases left out: its input, and a check of its rates."""
    if "input_law" not in point:
        point = {**point, **InputChoice.from_variant(point.get("variant"))._asdict()}
    if "fault" in point:
        return dict(point)
    own, upper = config.get("own_parts") or {}, point.get("mi_upper")
    fault = measurement_fault(
        Estimate(point["mi_lower"], point["mi_stderr"]),
        point["blocks"],
        ceiling=None if own else shannon_capacity(point["snr_db"]),
        upper=None if upper is None else Estimate(upper, point["mi_upper_stderr"]),
    )
    return {**point, "fault": fault}


def library_versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba")}
    own = {"txsim": __version__, "txsim_source": source_fingerprint()}
    return {**own, "python": platform.python_version(), **libraries}


@dataclass(frozen=True, kw_only=True)
class LinkResult:
    """The outcome of a run: a `RatePoint` for each SNR, and the config that makes them again.

    `txsim.report.write_result` stores it, and `txsim.plot.rates` draws it.

    Attributes:
        config: the link that was run.
        gamma, gamma_stderr: the scheme's power factor γ and its standard error. The bound on the
            rate is ½·log2(1 + γ·SNR). Both are None if there is no γ, as for a baseline.
        points: one for each SNR that is finished, in the config's order.
        versions: the versions of txsim, Python and the numerical libraries, by name.
    """

    config: LinkConfig
    gamma: float | None
    gamma_stderr: float | None
    points: tuple[RatePoint, ...]
    versions: dict[str, str] = field(default_factory=library_versions)

    @property
    def complete(self) -> bool:
        """Whether every SNR of the config has its point."""
        return len(self.points) == len(self.config.snr_db)

    def to_table(self) -> list[dict[str, Any]]:
        """A row for each point, with the link's parameters, as `pandas.DataFrame` takes it."""
        settings = self.config.to_mapping()
        own_parts = settings.pop("own_parts", {})
        shared = {k: v for k, v in settings.items() if not isinstance(v, list | dict)}
        shared["path"] = self.config.path and self.config.path.name
        shared["mask"] = self.config.mask and self.config.mask.name
        shared["bandwidth_hz"] = self.config.stated_bandwidth_hz
        # What a part of the user's own has replaced did not apply.
        for role in own_parts:
            shared |= dict.fromkeys(_DESCRIBING.get(role, ()))
        shared |= {f"own_{role}": name for role, name in own_parts.items()}
        shared |= {"aclr_db_asked": self.config.aclr_db, "gamma": self.gamma}
        rows = [shared | asdict(point) for point in self.points]
        return [{k: v for k, v in row.items() if k not in ("network", "ladder")} for row in rows]

    def to_mapping(self) -> dict[str, Any]:
        """The content of a `run.json`, which docs/formats.md describes."""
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
        """Read what `to_mapping` gave, in this release or in an earlier one."""
        if not isinstance(document, Mapping) or document.get("format") != _FORMAT:
            raise InputError("not the result of a txsim run: give its run.json")
        if document.get("version") != _VERSION:
            raise InputError(
                f"result version {document.get('version')!r} is unknown: upgrade txsim"
            )
        try:
            # Earlier results state the default bandwidth whether or not it was given.
            config = LinkConfig.from_mapping({"physical_units": False, **document["config"]})
            points = (RatePoint(**with_fault(p, document["config"])) for p in document["points"])
            return cls(
                config=config,
                gamma=document["gamma"],
                gamma_stderr=document["gamma_stderr"],
                points=tuple(point.at_bandwidth(config.stated_width_hz) for point in points),
                versions=document["versions"],
            )
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(f"the result is damaged ({error}): run it again") from error
