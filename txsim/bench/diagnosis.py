"""A capture explained: the transmitter's edges, the path, the instrument, and what each costs."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from txsim._base.parallel import serial_blas
from txsim._base.statistics import Estimate
from txsim.bench.band import Band
from txsim.bench.capture import Capture
from txsim.bench.costs import Cost, noise_cost, path_cost, transmitter_costs
from txsim.bench.edges import Edges, Samples, white_noise
from txsim.bench.fit import fit_front_end
from txsim.bench.measure import measure_edges
from txsim.bench.model import Model
from txsim.bench.parts import Tone, drift_of, in_band, powers_of, tones_of
from txsim.bench.path import LinearPath, describe_path, main_response
from txsim.bench.timing import Timing
from txsim.errors import InputError
from txsim.frontend import FrontEnd
from txsim.frontend.front_end import setting_names
from txsim.modem.frame import PREAMBLE
from txsim.streaming import Receiver
from txsim.streaming.levels import FEWEST_ROWS_PER_INTERVAL
from txsim.transports import Source

DEFAULT_SNR_DB = 30.0
_NOTHING = Estimate(0.0, 0.0)
_WORST_MISFIT = 0.5  # of the signal's power in the band: a model that leaves more explains little
_LEAST_POWER = 1e-7  # below that, what is left is the arithmetic's own error
_SURE_ERRORS = 3  # standard errors by which two measures of the noise must differ to disagree
_JITTER_LUCK = 6  # over √edges: the share by which the jitter's power may exceed its estimate
_ROWS_SLACK = 0.1  # samples an interval, so that a clock a little slow does not refuse a capture


@dataclass(frozen=True, kw_only=True)
class Diagnosis:
    """What `diagnose` found in a capture: the size of each fault, and the rate that it costs.

    Times are in Nyquist intervals, and levels in the capture's own unit, such as volts. Powers
    are those within the signal's band, against levels of ±1. "Rising" is meant as the edge was
    sent, also if the capture is inverted.

    Attributes:
        low: the lower of the two levels between which the signal switches.
        high: the higher one.
        inverted: whether the capture is upside down.
        interval_seconds: the length of an interval, or None if the capture has no time base.
        resolution: the time between the capture's samples, or 0 if they are not on a grid.
        drift: the RMS movement, within a frame, of the middle between the two levels.
        drift_stderr: its standard error.
        edges: the measured `rise_time`, `fall_time`, `delay` of rising after falling edges,
            `jitter`, clock (`oversampling`) and `lost_pulses` of the transmitter.
        front_end: the simulated DAC and switch whose output is nearest to the capture.
        unexplained_db: the power that `front_end` does not account for, or None if none shows.
        snr_db: the SNR at which the costs are worked out, for the scheme `cyclic`.
        costs: what each of the transmitter's faults costs alone, against the sender's clock with
            perfect edges. They overlap, and need not add up to the entry "all", which is the cost
            of all that `front_end` holds but its clock.
        other_costs: what the path and each entry of `powers` costs.
        fault: None, or the reason why a simulated rate behind `costs` is impossible.
        path: the cable, probe and filters: their `echoes`, step response and frequency response.
        noise: the RMS of the white noise in one sample, as a `mean` and its `stderr`.
        glitches: the number of short bursts that no edge explains.
        tones: the hum, periodic crosstalk and supply ripple that were found, strongest first.
        powers: the power of each disturbance that `front_end` does not hold, such as "noise".
        unresolved: for each figure that the capture cannot tell, the reason. Such a figure is 0 in
            `edges` and in `front_end`, and None in `to_mapping`.
    """

    low: float
    high: float
    inverted: bool
    interval_seconds: float | None
    resolution: float
    drift: float
    edges: Edges = field(repr=False)
    front_end: FrontEnd
    unexplained_db: float | None
    snr_db: float
    costs: dict[str, Cost]
    fault: str | None = None
    drift_stderr: float = 0.0
    path: LinearPath | None = field(default=None, repr=False)
    noise: Estimate = _NOTHING
    glitches: int = 0
    tones: tuple[Tone, ...] = ()
    powers: dict[str, Estimate] = field(default_factory=dict)
    other_costs: dict[str, Cost] = field(default_factory=dict)
    unresolved: dict[str, str] = field(default_factory=dict)

    @property
    def unexplained_bits(self) -> float:
        """The bits per sample that `unexplained_db` would cost, if it were white noise."""
        return 0.0 if self.unexplained_db is None else self._bits(10 ** (self.unexplained_db / 10))

    @property
    def sampling_bits(self) -> float:
        """The bits per sample that coarse sampling takes off the measured rate.

        That loss is the instrument's, and no fault of the transmitter.
        """
        return self._bits(4 * self.edges.sampling_jitter**2)

    def _bits(self, power: float) -> float:
        return noise_cost(Estimate(power, 0.0), self.front_end, self.snr_db).bits

    def to_mapping(self) -> dict[str, Any]:
        """The figures as plain data, which `txsim receive --json` prints under "edges"."""
        edges, seconds = self.edges, self.interval_seconds
        times: dict[str, float | None] = {"resolution": self.resolution}
        times |= {"edge_delay": edges.delay, "edge_delay_stderr": edges.delay_stderr}
        for name in ("rise_time", "fall_time", "jitter", "sampling_jitter", "pattern_shift"):
            times |= {key: getattr(edges, key) for key in (name, f"{name}_stderr")}
        times |= {"jitter_limit": edges.jitter_limit} | dict.fromkeys(self.unresolved)
        costs = {name: cost._asdict() for name, cost in self.costs.items()}
        costs |= {name: dict.fromkeys(Cost._fields) for name in self.unresolved if name in costs}
        plain = ("low", "high", "inverted", "interval_seconds", "unexplained_db", "snr_db", "drift")
        more = ("drift_stderr", "unexplained_bits", "sampling_bits", "fault", "unresolved")
        return {
            **{name: getattr(self, name) for name in plain + more},
            **times,
            **{f"{name}_seconds": seconds and t and t * seconds for name, t in times.items()},
            **{name: getattr(edges, name) for name in ("oversampling", "pulses", "lost_pulses")},
            "path": self.path and self.path.to_mapping(),
            "noise": self.noise.mean,
            "noise_stderr": self.noise.stderr,
            "glitches": self.glitches,
            "tones": [tone._asdict() for tone in self.tones],
            "powers": {name: p._asdict() for name, p in self.powers.items()},
            "costs": costs,
            "other_costs": {name: cost._asdict() for name, cost in self.other_costs.items()},
            "front_end": {
                name: getattr(self.front_end, name) for name in setting_names(self.front_end)
            },
        }


def diagnose(
    receiver: Receiver, source: Source, snr_db: float = DEFAULT_SNR_DB, threads: int | None = None
) -> Diagnosis:
    """Fit a model to a captured switching waveform, and find what each of its faults costs.

    Call it after `receiver.run(source)`, while `source` is still open. It reads the first whole
    frame again, and takes about a second.

    Args:
        receiver: the receiver that has found the frames in `source`.
        source: a file with the real-valued waveform at baseband, at 8 or more samples an interval.
        snr_db: the SNR at which to work out the costs.
        threads: the most threads that may be used. The fit runs on one in any case.

    Raises:
        InputError: if the capture allows no diagnosis. The message gives the reason.
    """
    capture = _capture(receiver, source)
    seconds = source.sample_rate_hz and receiver.places[0].interval / source.sample_rate_hz
    with serial_blas():
        return _explain(capture, seconds, snr_db)


def _explain(capture: Capture, interval_seconds: float | None, snr_db: float) -> Diagnosis:
    band = Band(capture.length)
    points = capture.points(band)
    centre, scale = float(points.mean()), float(points.std())
    model = Model(band, (points - centre) / scale, Timing(capture.sent, capture.length))
    if not in_band(model, model.left) < _WORST_MISFIT * in_band(model, model.parts["path"]):
        raise InputError("the capture is mostly noise, or no linear path leads to it")
    lag, sign = main_response(band, model.path)

    # The gain that the SNR refers to is chosen as the receiver chooses its noise reference.
    if capture.levels and model.sharp:
        low, high = sorted(capture.levels)
        reference = max((high - low) / 2 / scale, model.gain)
    else:
        reference = float(np.abs(model.path[band.inside]).max())
        middle = centre - sign * reference * scale * float(model.sent.mean())
        low, high = middle - reference * scale, middle + reference * scale
    half, (times, values) = (high - low) / 2, capture.rows(PREAMBLE / 4)
    samples = Samples(times, sign * (values - low - half) / half, capture.resolution)

    sharp_edges = model.timing.times + lag if model.sharp else None
    noise = white_noise(samples, sharp_edges) if capture.is_even else _NOTHING
    edges, variances, unresolved = measure_edges(model, samples, lag, noise.mean)
    per_sample = capture.resolution * (half / scale) ** 2  # from `noise` to the model's power
    if noise.mean**2 * per_sample > max(
        variances.steady + _SURE_ERRORS * variances.steady_stderr, 0.0
    ):
        # The differences showed the signal, or noise that lies only above the band.
        noise = noise._replace(mean=math.sqrt(max(variances.steady, 0.0) / per_sample))
    white = Estimate(per_sample * noise.mean**2, 2 * per_sample * noise.mean * noise.stderr)
    front_end, misfit, beyond = fit_front_end(model, edges, capture.resolution)
    powers = powers_of(model, edges, white, beyond, reference)
    scatter = 4 * (edges.jitter**2 + edges.sampling_jitter**2)
    shows = misfit > scatter * (1 + _JITTER_LUCK / edges.count**0.5)
    unexplained = misfit - scatter if shows else 0.0
    unexplained *= (model.gain / reference) ** 2
    unexplained += sum(powers[name].mean for name in ("glitches", "tones", "supply"))

    costs, fault = transmitter_costs(edges, front_end, snr_db)
    paths = model.paths() / (sign * reference)
    other_costs = {"path": path_cost(paths[:, band.between(0, 0.5)], edges, snr_db)}
    other_costs |= {name: noise_cost(power, front_end, snr_db) for name, power in powers.items()}
    drift = drift_of(model)
    return Diagnosis(
        low=low,
        high=high,
        inverted=sign < 0,
        interval_seconds=interval_seconds,
        resolution=capture.resolution,
        drift=drift.mean * scale,
        edges=edges,
        front_end=front_end,
        unexplained_db=10 * math.log10(unexplained) if unexplained > _LEAST_POWER else None,
        snr_db=snr_db,
        costs=costs,
        fault=fault,
        drift_stderr=drift.stderr * scale,
        path=describe_path(band, paths, model.sharp),
        noise=Estimate(noise.mean * half, noise.stderr * half),
        glitches=model.glitches,
        tones=tones_of(model, reference),
        powers=powers,
        other_costs=other_costs,
        unresolved=unresolved,
    )


def _capture(receiver: Receiver, source: Source) -> Capture:
    if not source.is_excerpt:
        raise InputError("the edges show only in a file that holds the switching waveform itself")
    if not receiver.places:
        raise InputError("that takes a whole test frame, as `transmit` sends without --payload")
    if (place := receiver.places[0]).on_carrier:
        raise InputError("the signal is on a carrier, and the edges show only at baseband")
    if (rows := place.rows_per_interval(source)) < FEWEST_ROWS_PER_INTERVAL - _ROWS_SLACK:
        raise InputError(
            f"the capture has {rows:.1f} samples an interval, and its edges need at least "
            f"{FEWEST_ROWS_PER_INTERVAL}"
        )
    if (capture := Capture(source, place)).has_extra_pulses():
        raise InputError(
            "the capture has extra pulses, as from a look-ahead DAC, so its edges are unknown"
        )
    return capture
