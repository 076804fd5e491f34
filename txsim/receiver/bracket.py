"""Monte Carlo bounds on the mutual information from both sides.

I = E[ln p(y|c) − ln p(y)], and the work is in p(y). A run that ignores the sent block
estimates p(y) without bias, so its logarithm is too small on average and I comes out too large.
A run that starts from the sent block errs the other way. docs/estimators.md has the details.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from txsim._base.arrays import Complexes, Floats
from txsim._base.checks import check_number
from txsim.channel.ideal_filter import lowpass
from txsim.encoders import Encoder
from txsim.encoders.szego import alphas_from_spectrum
from txsim.errors import InputError
from txsim.receiver import _annealing, _particle_filter
from txsim.receiver.channel_model import ChannelModel, gaussian_log_density, to_frequencies

MAX_CYCLIC_LENGTH, MAX_ISOLATED_LENGTH = 1023, 128
MIN_EFFORT, MAX_EFFORT = 0.01, 100.0
_PARTICLES = 256  # for blocks of up to _SHORT_BLOCK samples; twice that for longer ones
_SHORT_BLOCK = 127
_RETRY_SHARES = (0.9, 0.09, 0.01)
_RETRY_COST_NATS = 1e-3  # per sample: what the chance of a retry adds to the upper end


def why_no_bracket(encoder: Encoder) -> str | None:
    """The reason that `Bracket` cannot serve `encoder`, if there is one."""
    if encoder.evidence is None:
        if encoder.cyclic:
            return f"{type(encoder).__name__} has a cyclic law that the bracket does not know"
        return f"scheme {encoder.name!r} has no local_density for isolated blocks"
    longest = MAX_CYCLIC_LENGTH if encoder.evidence == "particles" else MAX_ISOLATED_LENGTH
    if encoder.block_length > longest:
        return f"block_length is {encoder.block_length}, past the bracket's limit of {longest}"
    return None


@dataclass(frozen=True, eq=False)
class Bracket:
    """Per-block terms, in bits per sample, whose means bound the mutual information.

    Args:
        encoder: the scheme that was sent.
        model: the channel, which must have been fitted on other blocks.
        effort: scales the particles or the annealing steps; twice gives about half the width.
    """

    encoder: Encoder
    model: ChannelModel
    effort: float = 1.0

    def __post_init__(self) -> None:
        check_number("effort", self.effort, MIN_EFFORT, MAX_EFFORT)
        if reason := why_no_bracket(self.encoder):
            raise InputError(f"{reason}: use the quick estimator")

    def __call__(
        self,
        times: Floats,
        received: Floats,
        rng: np.random.Generator,
        noise_log_density: Floats | None = None,
    ) -> tuple[Floats, Floats | None]:
        """The lower and upper terms for blocks sent with `times`.

        The lower end is valid on any channel. The upper end needs ln p(noise) of each block's
        thermal noise, which only a simulation knows; without that it is None.
        """
        equalised = self.model.equalise(received)
        sent = lowpass(self.encoder.waveform(times))
        if self.encoder.cyclic:
            means, alphas = alphas_from_spectrum(cyclic_spectrum(sent), 1 - 1e-12)
            from_sent = self._filter(equalised, np.column_stack([means, alphas]), rng)
        else:
            from_sent = self._anneal(times, equalised - sent, True, rng)
        lower = self._in_bits(self._log_likelihood(equalised - sent) - from_sent)
        if noise_log_density is None:
            return lower, None
        if self.encoder.cyclic:
            blind = self._filter(equalised, np.empty((len(times), 0), np.complex128), rng)
        else:
            blind = self._anneal_blind(equalised, from_sent, rng)
        return lower, self._in_bits(noise_log_density + self.model.log_gain - blind)

    def _anneal_blind(
        self, equalised: Floats, from_sent: Floats, rng: np.random.Generator
    ) -> Floats:
        """A weighted sum of forward runs, of which the later, slower ones follow only a poor one.

        The weights add to 1, and a run left out only lowers the sum, so the bound holds whatever
        decides on a retry. This rescues the odd run that freezes with a pulse in the wrong place.
        """
        spare = _RETRY_COST_NATS * self.encoder.block_length
        evidence, rows = np.full(len(equalised), -np.inf), np.arange(len(equalised))
        for attempt, weight in enumerate([1 - spare, *(spare * s for s in _RETRY_SHARES)]):
            start = self.encoder.encode(rng.random(equalised[rows].shape))
            residuals = equalised[rows] - lowpass(self.encoder.waveform(start))
            run = self._anneal(start, residuals, False, rng, 1 + attempt) + math.log(weight)
            evidence[rows] = np.logaddexp(evidence[rows], run)
            rows = np.flatnonzero(evidence < from_sent + math.log(spare) - 2)
        return evidence

    def _in_bits(self, nats_per_block: Floats) -> Floats:
        return nats_per_block / (self.encoder.block_length * math.log(2))

    def _log_likelihood(self, errors: Floats) -> Floats:
        variances = self.model.noise_variances
        if not self.encoder.cyclic:  # annealing assumes white noise
            variances = np.full_like(variances, self.model.mean_noise_variance)
        return gaussian_log_density(to_frequencies(errors), variances, self.encoder.block_length)

    @property
    def _log_peak_likelihood(self) -> float:
        return float(self._log_likelihood(np.zeros((1, self.encoder.block_length)))[0])

    def _filter(self, equalised: Floats, pinned: Complexes, rng: np.random.Generator) -> Floats:
        variances = self.model.noise_variances / self.encoder.block_length
        usual = _PARTICLES * (1 if self.encoder.block_length <= _SHORT_BLOCK else 2)
        particles = max(2, round(usual * self.effort))
        evidence = [
            _particle_filter.log_evidence(observed, variances, sent, particles, rng)
            for observed, sent in zip(cyclic_spectrum(equalised), pinned, strict=True)
        ]
        return np.asarray(np.array(evidence) + self._log_peak_likelihood)

    def _anneal(
        self,
        times: Floats,
        residuals: Floats,
        reverse: bool,
        rng: np.random.Generator,
        slowdown: int = 1,
    ) -> Floats:
        encoder, density = self.encoder, self.encoder.local_density()
        assert density is not None
        setting = (
            _annealing.precision_schedule(self.model.mean_noise_variance, self.effort * slowdown),
            reverse,
            not encoder.invertible,
            float(encoder.window),
            _annealing.step_table(encoder.block_length, math.ceil(encoder.window) + 1),
            _annealing.as_pointer(density.terms),
            np.ascontiguousarray(density.parameters, dtype=np.float64),
            rng,
            np.empty((encoder.block_length + 7, encoder.block_length)),
        )
        chains = zip(np.abs(times), encoder.data_steps(times), residuals, strict=True)
        evidence = [_annealing.log_evidence(c, steps, r, *setting) for c, steps, r in chains]
        return np.asarray(np.array(evidence) + self._log_peak_likelihood)


def cyclic_spectrum(samples: Floats) -> Complexes:
    """Fourier coefficients x_0..x_n of periodic blocks sampled at t = 1..N."""
    return np.asarray(scipy.fft.rfft(np.roll(samples, 1, axis=1), norm="forward"))
