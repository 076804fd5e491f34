"""The whole front end: DAC, clock, amplifier, supply and output network, in that order."""

import copy
import math
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, NamedTuple, Self, cast

import numpy as np

from txsim._base.arrays import Floats
from txsim._base.checks import check_choice, check_count, check_number
from txsim.channel.band import BASEBAND, Band
from txsim.errors import InputError
from txsim.frontend import carrier, lookahead
from txsim.frontend.commutation import with_dead_time
from txsim.frontend.dac import OneBitDac, rounding_distortion
from txsim.frontend.dacs import DACS, DacKind
from txsim.frontend.edge_delay import MAX_EDGE_DELAY, EdgeDelay
from txsim.frontend.energy import EnergyModel
from txsim.frontend.jitter import MAX_JITTER, ClockJitter
from txsim.frontend.lookahead import LookaheadDac
from txsim.frontend.pa import SwitchingPa
from txsim.frontend.reconstruction import ReconstructionFilter
from txsim.frontend.supply import Supply
from txsim.frontend.tuning import Limits, Trial, TunedDac
from txsim.network import Ladder, LadderDesign, MeasuredNetwork, OutputCircuit
from txsim.parameters import LADDER_KEYS, PARAMETERS
from txsim.waveform import Waveform

DEFAULT_MAX_EDGES = 4.0
TIMES = tuple(
    name for name, (kind, group, _) in PARAMETERS.items() if (kind, group) == ("time", "hardware")
)
FILTER_SETTINGS = (*LADDER_KEYS, "network")
# Of the whole resistance. A Butterworth ladder has its exact response up to 0.47, so this is safe.
_CLOSED_FORM_SOURCE_SHARE = 0.4
_JITTER_MARGIN = 5  # times the jitter's RMS: a pulse with this to spare is very seldom lost


class FrontEndOutput(NamedTuple):
    """What a `FrontEnd` makes of some blocks.

    Attributes:
        waveform: the amplifier's output, before the output filter.
        edges: how many edges the amplifier switched in each block, shape (blocks,).
        cancelled_edges: how many were lost in each block, to the clock or as too short a pulse.
    """

    waveform: Waveform
    edges: Floats
    cancelled_edges: Floats


class _Fitting(NamedTuple):
    """What a front end has been fitted to, beyond its settings."""

    energy: EnergyModel = EnergyModel()
    band: Band = BASEBAND
    dac: TunedDac | None = None  # None also where tuning found rounding to be as good
    tuned_for: tuple[object, ...] | None = None  # the settings at that time


@dataclass(frozen=True, kw_only=True)
class FrontEnd:
    """The transmitter's hardware: a one-bit DAC, a switching amplifier and an output filter.

    Give one to `LinkConfig`, or call it on a waveform. Times are in Nyquist intervals, 1/(2W) for
    a bandwidth W. Frequencies are in cycles per interval, so the band ends at 0.5.

    Args:
        oversampling: the ticks of the DAC's clock in an interval; None for a DAC with no clock.
        dac: "round" moves each edge to the nearest tick. "lookahead" adds pulses that cancel the
            error within the band. "sigma-delta" sends only what lies in the band, and puts its own
            error far from it. The last two must be `tuned`, which `Link` and `Transmitter` do.
        max_edges: the most edges for each sample that "lookahead" may make in a block; by default
            4, or no limit for sigma-delta.
        jitter: the RMS of the random error in each edge's time.
        rise_time: how long the output takes from −1 to +1.
        fall_time: how long it takes from +1 to −1.
        edge_delay: how much later rising edges come than falling ones.
        edge_correction: how much earlier the transmitter sends rising edges than falling ones,
            before the DAC, to make up for `edge_delay`.
        dead_time: how long both switches are off at each edge.
        min_pulse: the shortest pulse that the driver passes on; by default the dead time.
        supply_ripple: the peak of a sine wave on the supply, as a fraction of its voltage.
        ripple_frequency: the frequency of that sine wave.
        supply_droop: the fraction by which each swing of the output pulls the supply down.
        droop_time: the time constant with which the supply recovers.
        filter_order: the order of an LC ladder between the bridge and the load; 0 for none.
        filter_cutoff: its 3 dB frequency if it is Butterworth, or else where its ripple ends.
        filter_type: "butterworth" (the default), "chebyshev" or "elliptic".
        filter_ripple_db: the pass band's ripple in the last two; by default 0.1.
        filter_stop_db: the least loss in an elliptic ladder's stop band; by default 45.
        coil_q: each coil's reactance over its resistance at the cutoff; by default no loss.
        network: a `Ladder` or a `MeasuredNetwork`, in place of a designed ladder.
        fitting: leave it out. Through it `dataclasses.replace` keeps the circuit of `in_circuit`,
            and the DAC's tuning unless a setting of the DAC or the amplifier changes.

    >>> waveform = Waveform.alternating(np.array([[0.9, 1.1, 2.2]]), 3, cyclic=True)
    >>> output = FrontEnd(oversampling=2)(waveform, np.random.default_rng(0))
    >>> output.edges, output.cancelled_edges
    (array([2.]), array([2.]))
    >>> FrontEnd.ideal().oversampling is None
    True
    """

    oversampling: int | None = 64
    dac: str = "round"
    max_edges: float | None = None
    jitter: float = 0.0
    rise_time: float = 0.01
    fall_time: float = 0.01
    edge_delay: float = 0.0
    edge_correction: float = 0.0
    dead_time: float = 0.0
    min_pulse: float | None = None
    supply_ripple: float = 0.0
    ripple_frequency: float = Supply.ripple_frequency
    supply_droop: float = 0.0
    droop_time: float = Supply.droop_time
    filter_order: int = 0
    filter_cutoff: float = 0.5
    filter_type: str | None = None
    filter_ripple_db: float | None = None
    filter_stop_db: float | None = None
    coil_q: float | None = None
    network: Ladder | MeasuredNetwork | None = None
    fitting: _Fitting | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        check_number("jitter", self.jitter, 0.0, MAX_JITTER)
        for name in ("edge_delay", "edge_correction"):
            check_number(name, getattr(self, name), -MAX_EDGE_DELAY, MAX_EDGE_DELAY)
        check_count("filter_order", self.filter_order, 0, 10)
        if not isinstance(self.network, Ladder | MeasuredNetwork | None):
            raise InputError(
                f"network is {self.network!r}: give a Ladder, or what read_touchstone returns"
            )
        if self.network and self.filter_order:
            raise InputError("network and filter_order both set the output filter: keep one")
        # Building a stage checks its settings.
        _ = self._rounding, self._pa, self._supply, self._design(self.filter_order or 3)
        check_choice("dac", self.dac, DACS)
        if self.max_edges is not None:
            check_number("max_edges", self.max_edges, 1.0, lookahead.MAX_OVERSAMPLING)
        clocks = self.dac_kind.clocks
        if clocks and self.oversampling not in clocks:
            raise InputError(
                f"dac {self.dac!r} needs a clock: give oversampling from {clocks[0]} to "
                f"{clocks[-1]}, not {self.oversampling or 'ideal_dac'}"
            )
        if self.edge_correction and not self.dac_kind.keeps_edges:
            raise InputError(f"dac {self.dac!r} cannot move its edges: leave out edge_correction")

    @classmethod
    def ideal(cls) -> "FrontEnd":
        """Hardware with no faults: no clock, no rise or fall time, and no filter."""
        return cls(oversampling=None, rise_time=0.0, fall_time=0.0)

    def in_circuit(self, energy: EnergyModel, band: Band | None = None) -> Self:
        """A copy whose output filter works with the bandwidth, bridge and load of `energy`.

        `Link` calls this. Until then, the values are those of the default `EnergyModel`. On the
        carrier of a `band`, each two blocks that it is given are the streams I and Q of one.
        """
        return self._with(fitting=self._fitted._replace(energy=energy, band=band or self.band))

    @property
    def band(self) -> Band:
        """The one that `in_circuit` was given; by default from 0 to W."""
        return self._fitted.band

    @property
    def bridge(self) -> "FrontEnd":
        """On a carrier: the amplifier and its filter, with time in half cycles of that carrier.

        The pin has about one edge in each, so to its switch it is a signal like any other.
        """
        ticks, circuit = self.band.ticks, self.circuit
        times: dict[str, Any] = {name: (x := getattr(self, name)) and x * ticks for name in TIMES}
        return FrontEnd(
            oversampling=carrier.PIN_TICKS,
            supply_ripple=self.supply_ripple,
            ripple_frequency=self.ripple_frequency / ticks,
            supply_droop=self.supply_droop,
            network=cast(Ladder | MeasuredNetwork | None, circuit and circuit.network),
            fitting=_Fitting(self.bridge_energy(self._fitted.energy)),
            **times,
        )

    def bridge_energy(self, energy: EnergyModel) -> EnergyModel:
        """`energy` for the `bridge`, whose bandwidth is the carrier's frequency."""
        return replace(energy, bandwidth_hz=energy.bandwidth_hz * self.band.ticks)

    def with_filter(self, design: LadderDesign | None) -> Self:
        """A copy with the ladder of `design`, or with no filter for None. Any tuning is kept."""
        return self._with(network=None, **(asdict(design) if design else {"filter_order": 0}))

    @property
    def circuit(self) -> OutputCircuit | None:
        """The output filter with its source and load, or None if there is no filter."""
        energy, network = self._fitted.energy, self.network
        ends = (energy.bandwidth_hz, energy.load_ohms, energy.on_resistance_ohms)
        if self.filter_order:
            carrier_hz = self.band.ticks * energy.bandwidth_hz
            network = self._design(self.filter_order).ladder(*ends, carrier_hz)
        return OutputCircuit(network, *ends, self.band.centre) if network else None

    @property
    def response(self) -> OutputCircuit | ReconstructionFilter | None:
        """The output filter's gain by frequency, to pass to `lowpass`; None for no filter."""
        circuit, plain = self.circuit, self.filter_type in (None, "butterworth") and not self.coil_q
        if (
            circuit
            and self.filter_order
            and plain
            and not self.band.has_carrier
            and circuit.source_share < _CLOSED_FORM_SOURCE_SHARE
        ):
            return ReconstructionFilter(self.filter_order, self.filter_cutoff)  # in closed form
        return circuit

    @property
    def dac_kind(self) -> DacKind:
        """What is known of the DAC that `dac` names: its `title`, and whether it `is_tuned`."""
        return DACS[self.dac]

    @property
    def shortest_pulse(self) -> float:
        """The narrowest pulse that the driver passes on: `min_pulse`, or else the dead time."""
        return self.min_pulse or self.dead_time

    @property
    def needs_tuning(self) -> bool:
        """Whether it has a DAC that cannot run until `tuned` has set it up."""
        return self.dac_kind.is_tuned and self._fitted.tuned_for != self._tuned_settings

    @property
    def tuned_dac(self) -> TunedDac | None:
        """The DAC that `tuned` set up. None if the DAC rounds, which tuning may also choose."""
        if self.needs_tuning:
            raise InputError(
                f"a {self.dac_kind.title} must be tuned first: use front_end.tuned(...)"
            )
        return self._fitted.dac if self.dac_kind.is_tuned else None

    @property
    def lookahead(self) -> LookaheadDac | None:
        """The `tuned_dac`, if that is a look-ahead DAC."""
        return dac if isinstance(dac := self.tuned_dac, LookaheadDac) else None

    @property
    def distortion(self) -> float:
        """The in-band error power of rounding and jitter, where the ±1 waveform has power 1.

        At one edge a sample it is 1/(3·oversampling²) + 4·jitter². For a look-ahead DAC it was
        measured in tuning, and includes what the smaller signal costs at that SNR.
        """
        if (dac := self.tuned_dac) and dac.distortion is not None:
            return dac.distortion
        rounding = rounding_distortion(self.oversampling) if self.oversampling else 0.0
        return rounding + 4 * self.jitter**2

    def tuned(self, snr_db: float, blocks: Waveform, *, flat: bool = False, lead: int = 0) -> Self:
        """A copy whose DAC is set up for one SNR. With a rounding DAC, this one itself.

        Tuning takes some seconds. It tries the gain, the error's weighting and a price for edges,
        through the amplifier's faults, and falls back on rounding if that does as well.

        Args:
            snr_db: the SNR at which the rate should be highest.
            blocks: ideal blocks like those to be sent. `Link` gives about 4096 intervals.
            flat: ask for an error that is even across the band, as the modem's code needs.
            lead: how many intervals at the start of each isolated block are only to be rounded.
        """
        if (tune := self.dac_kind.tune) is None:
            return self
        assert self.oversampling is not None
        two_level = bool(np.isin(blocks.levels, (-1, 0, 1)).all())
        # On a carrier the pin switches as often whatever the streams do.
        on_carrier = self.band.has_carrier
        is_capped = two_level and not on_carrier
        most_edges = self.max_edges or (DEFAULT_MAX_EDGES if is_capped else math.inf)
        limits = Limits(
            oversampling=self.oversampling,
            min_pulse=0.0 if on_carrier else self._shortest_safe_pulse,
            max_edges=most_edges if most_edges < self.oversampling else None,
            edge_correction=self.edge_correction,
            lead=lead,
        )
        rounded = self._round(blocks) if two_level else None
        if rounded and self._own_edges(rounded) > most_edges:
            rounded = None

        def hardware(clocked: Waveform) -> Waveform:
            return clocked if on_carrier else self._switch(clocked, np.random.default_rng(0))[0]

        snr_db += 10 * math.log10(self.band.power_gain)
        best = tune(Trial(blocks, hardware, snr_db, flat), limits, rounded)
        return self._with(fitting=self._fitted._replace(dac=best, tuned_for=self._tuned_settings))

    def gentler(self) -> list[Self]:
        """Tuned copies whose DAC gives up some rate to leak less, if it has such a choice."""
        dacs = getattr(self.tuned_dac, "gentler", ())
        return [self._with(fitting=self._fitted._replace(dac=dac)) for dac in dacs]

    def with_lead(self, lead: int) -> Self:
        """A tuned copy whose DAC only rounds the first `lead` intervals of an isolated block."""
        if not (dac := self.tuned_dac):
            return self
        return self._with(fitting=self._fitted._replace(dac=dac.with_lead(lead)))

    def check_edges(self, blocks: Waveform) -> None:
        """Raise `InputError` if the ideal `blocks` already have more edges than `max_edges`."""
        if (own := self._own_edges(blocks)) > (most := self.max_edges or DEFAULT_MAX_EDGES):
            raise InputError(
                f"max_edges is {most:g}, but the scheme itself has {own:.2f} edges for each "
                "sample: raise max_edges, or choose another scheme"
            )

    def ticks(self, waveform: Waveform) -> Waveform:
        """The DAC's output for the ideal `waveform`: ±1 on its clock, before any other fault.

        On a carrier these are the ticks of the streams, which the pin then interleaves.
        """
        if self.band.has_carrier:
            return (self.tuned_dac or self._round)(carrier.on_own_grids(waveform, self.band))
        if dac := self.tuned_dac:
            return dac(waveform)
        rounded = self._round(waveform)
        # Asked for a tuned DAC, the ticks keep its promise even where it rounds.
        return self._pa.gate(rounded) if self.dac_kind.is_tuned else rounded

    def __call__(self, waveform: Waveform, rng: np.random.Generator) -> FrontEndOutput:
        """Send the ideal `waveform` through the DAC and the amplifier.

        `rng` draws the jitter and the ripple's phase. The output filter is not applied here: pass
        `response` to `lowpass`.
        """
        if (band := self.band).has_carrier:
            pin = self.bridge(carrier.pin_of(self.ticks(waveform), band), rng)
            return pin._replace(waveform=carrier.in_intervals(pin.waveform, band))
        dac = self.tuned_dac
        clocked = dac(waveform) if dac else self._round(waveform)
        output, edges = self._switch(clocked, rng)
        wanted = (clocked if dac else waveform).edge_counts
        return FrontEndOutput(output, edges, wanted - edges)

    def _with(self, **attributes: Any) -> Self:
        twin = copy.copy(self)
        vars(twin).update(attributes)
        return twin

    def _design(self, order: int) -> LadderDesign:
        settings: dict[str, Any] = {name: getattr(self, name) for name in LADDER_KEYS}
        settings["filter_order"] = order
        return LadderDesign(**{name: x for name, x in settings.items() if x is not None})

    @staticmethod
    def _own_edges(blocks: Waveform) -> float:
        """For each sample. Those that open and close a block do not count."""
        return float(blocks.edge_counts.mean() - 2) / blocks.block_length

    def _round(self, waveform: Waveform) -> Waveform:
        corrected, dac = EdgeDelay(-self.edge_correction)(waveform), self._rounding
        return dac(corrected) if dac else corrected

    def _switch(self, clocked: Waveform, rng: np.random.Generator) -> tuple[Waveform, Floats]:
        """The amplifier's output, and the edges that it made in each block."""
        pa = self._pa
        gated = EdgeDelay(self.edge_delay)(pa.gate(ClockJitter(self.jitter, rng)(clocked)))
        if self.dead_time and (circuit := self.circuit):
            moved = with_dead_time(gated, self.dead_time, circuit, self._fitted.energy)
            output = replace(pa, dead_time=0.0).switch(moved)
        else:
            output = pa.switch(gated)
        return self._supply(output, rng), gated.edge_counts.astype(np.float64)

    @property
    def _shortest_safe_pulse(self) -> float:
        """One that passes the driver in spite of the jitter, and then reaches its rail."""
        gate = self.shortest_pulse
        swing = max(self.rise_time, self.fall_time) + abs(self.edge_correction)
        return min(max(gate + _JITTER_MARGIN * self.jitter * bool(gate), swing), 1.0)

    @property
    def _fitted(self) -> _Fitting:
        return self.fitting or _Fitting()

    @property
    def _tuned_settings(self) -> tuple[object, ...]:
        return tuple(
            getattr(self, name) for name in setting_names(self) if name not in FILTER_SETTINGS
        )

    @property
    def _rounding(self) -> OneBitDac | None:
        return None if self.oversampling is None else OneBitDac(self.oversampling)

    @property
    def _pa(self) -> SwitchingPa:
        return SwitchingPa(self.rise_time, self.fall_time, self.dead_time, self.min_pulse)

    @property
    def _supply(self) -> Supply:
        return Supply(self.supply_ripple, self.ripple_frequency, self.supply_droop, self.droop_time)


def setting_names(part: Any) -> list[str]:
    """The fields of a `FrontEnd` or an `EnergyModel` that a config sets and stores."""
    return [setting.name for setting in fields(part) if setting.compare]
