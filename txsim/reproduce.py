"""Recomputes the paper, claim by claim, and measures the mutual information that it bounds.

The paper: Mahvari, Kramer and Shamai, "Probabilistic Temporal Shaping for Level-Constrained
Signaling on Bandlimited Additive White Gaussian Noise Channels".
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.special import sici

from txsim import theory
from txsim._base.arrays import Floats
from txsim._base.statistics import RunningMean
from txsim.channel import lowpass
from txsim.config import LinkConfig
from txsim.encoders import SCHEMES, Encoder, SequentialTable, make_encoder, optimize_sequential
from txsim.frontend import FrontEnd
from txsim.link import Progress, run_link
from txsim.randomness import Stream, generator, uniform_blocks
from txsim.results import LinkResult

__all__ = ["Claim", "Reproduction", "reproduce"]

_LONG_BLOCK = 8000  # the paper's figures for the causal schemes are those of long blocks
_SMALL_GAMMAS = (0.0814, 0.1589, 0.2074, 0.2397, 0.2627)  # the paper's, for N = 1 to 5
_LAST_DIGIT = 5e-5  # of a figure given to four decimals
_MONTE_CARLO_GAMMA = 0.002  # the paper's own Monte Carlo figures state no error
_MONTE_CARLO_DB = 0.04  # that, as a ratio of two γ
_OWN_SIGMAS = 2.0  # of our own standard error, on top of those
_SIGMAS = 4.5  # for a count of points, none of which may fail by chance
_BRACKET_BITS = 0.05  # by which a bracket's lower end may fall short of the rate
_TOEPLITZ_ERROR = 1e-3  # the paper states a limit only; this is three digits of it at N = 1000
# In nats a block. Both claims are exact, so these allow only for the finite differences.
_AMPLITUDE_NATS, _JACOBIAN_NATS = 1e-4, 1e-5


@dataclass(frozen=True)
class Claim:
    """One claim of the paper, and what txsim finds for it.

    Attributes:
        name: what is compared, with its unit if it has one.
        paper: the expected value.
        ours: the value that txsim computes.
        tolerance: the largest difference between the two at which the claim still holds.
        stderr: the standard error of `ours`; 0 if that is exact.
        source: where the expected value comes from. It is "paper" if the paper prints it,
            "statement" if it follows from the paper's text, and "check" for a test of txsim's own.
    """

    name: str
    paper: float
    ours: float
    tolerance: float
    stderr: float = 0.0
    source: str = "paper"

    @property
    def error(self) -> float:
        """txsim's value less the expected one."""
        return self.ours - self.paper

    @property
    def holds(self) -> bool:
        """Whether the error is within the tolerance."""
        return bool(abs(self.error) <= self.tolerance)


@dataclass
class Reproduction:
    """What `reproduce` finds: the claims, and the numbers behind the figures.

    γ is the power factor, and N the samples in a block. Each pair is (value, standard error).

    Attributes:
        claims: every claim that was checked.
        optimal_gammas: the exact γ of optimal PTS, by N.
        long_block_gammas: γ at N = 8000, by the scheme's name.
        guard_gammas: γ of scheme D at N = 1000, by its guard time in Nyquist intervals.
        toeplitz_errors: by N, the relative distance of the middle of `theory.omega_matrix` from
            its limit for long blocks, 2π·Si(π(j − i)).
        amplitude_losses: how much the entropy changes, in nats per sample, if the pulses have
            unequal amplitudes that the receiver knows. The first key is what is held fixed,
            "peak" or "average power", and the second is the amplitudes' spread.
        sequential_table: the table that scheme `sequential` used for its γ.
        links: the measured rates of each scheme on ideal hardware.
    """

    claims: list[Claim] = field(default_factory=list)
    optimal_gammas: dict[int, float] = field(default_factory=dict)
    long_block_gammas: dict[str, tuple[float, float]] = field(default_factory=dict)
    guard_gammas: dict[float, tuple[float, float]] = field(default_factory=dict)
    toeplitz_errors: dict[int, float] = field(default_factory=dict)
    amplitude_losses: dict[str, dict[float, tuple[float, float]]] = field(default_factory=dict)
    sequential_table: SequentialTable | None = None
    links: list[LinkResult] = field(default_factory=list)


def reproduce(
    *,
    seed: int = 0,
    quick: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Reproduction:
    """Recompute the paper's claims and measure each scheme's rate, as `txsim reproduce` does.

    A full run takes a few minutes on two cores.

    Args:
        seed: chooses all random blocks.
        quick: use fewer and shorter blocks, and the shipped `sequential` table without a new fit.
        threads: how many to use; all cores by default.
        progress: is called before each step with its name and the fraction that is done.
    """
    study = _Study(seed, quick, threads)
    steps: list[tuple[str, Callable[[], None]]] = [
        ("Theorem 2", study.theorem_2),
        ("The Toeplitz limit", study.toeplitz_limit),
        ("Amplitude modulation", study.amplitude_modulation),
        ("Schemes A, B and D", study.earlier_schemes),
        ("Coordinate descent for sequential PTS", study.sequential),
        *((f"Mutual information of {name}", partial(study.measure, name)) for name in SCHEMES),
    ]
    for done, (label, step) in enumerate(steps):
        if progress:
            progress(label, done / len(steps))
        step()
    study.compare_measurements()
    return study.found


class _Study:
    def __init__(self, seed: int, quick: bool, threads: int | None) -> None:
        self._seed, self._quick, self._threads = seed, quick, threads
        self.found = Reproduction()

    def theorem_2(self) -> None:
        gammas = self.found.optimal_gammas
        for n in (*range(1, 301), *range(350, 1001, 50)):
            gammas[n] = _optimal_gamma(n)
        for n, value in (*enumerate(_SMALL_GAMMAS, 1), (1000, 0.4039)):
            self._claim(f"optimal gamma at N = {n}", value, gammas[n], _LAST_DIGIT)
        falls = int((np.diff(list(gammas.values())) <= 0).sum())
        self._claim("gamma rises with N (steps that do not)", 0, falls, 0, source="statement")
        # The shortfall goes as (a + b·ln N)/N, so three lengths give the limit.
        lengths = np.array([500, 1000, 2000])
        terms = np.column_stack([np.ones(3), 1 / lengths, np.log(lengths) / lengths])
        limit = np.linalg.solve(terms, [_optimal_gamma(int(n)) for n in lengths])[0]
        self._claim(
            "limit of gamma is 4/pi^2 (extrapolated)", theory.LIMIT_GAMMA, limit, _LAST_DIGIT
        )

    def toeplitz_limit(self) -> None:
        offsets = np.arange(10)
        limit = 2 * np.pi * sici(np.pi * (offsets - offsets[:, None]))[0]
        for n in (20, 50, 100, 200, 500, 1000):
            middle = slice(n // 2 - 5, n // 2 + 5)
            error = np.abs(theory.omega_matrix(n)[middle, middle] - limit).max()
            self.found.toeplitz_errors[n] = float(error / np.abs(limit).max())
        name = "Omega tends to 2 pi Si(pi(j - i)) (relative error, N = 1000)"
        self._claim(name, 0, self.found.toeplitz_errors[1000], _TOEPLITZ_ERROR, source="statement")

    def amplitude_modulation(self) -> None:
        encoder = make_encoder("b", 16)
        times = encoder.encode(uniform_blocks(self._seed, 40 if self._quick else 400, 16))
        shape = generator(self._seed, Stream.DATA).uniform(-1, 1, (len(times), 18))
        shape -= shape.mean()
        plain, largest_error = _log_volumes(encoder, times, np.ones(18)), 0.0
        for constraint in ("peak", "average power"):
            losses = self.found.amplitude_losses[constraint] = {}
            for spread in (0.0, 0.1, 0.2, 0.4, 0.6, 0.8):
                amplitudes = 1 + spread * shape
                amplitudes /= (
                    amplitudes.max() if constraint == "peak" else (amplitudes**2).mean() ** 0.5
                )
                changes = _log_volumes(encoder, times, amplitudes) - plain
                formula = np.log((amplitudes[:, :16] + amplitudes[:, 1:17]) / 2).sum(axis=1)
                largest_error = max(largest_error, np.abs(changes - formula).max())
                change = RunningMean.of(changes / 16)
                losses[spread] = change.mean, change.stderr
        # That amplitudes cannot help then follows by Jensen's inequality, and needs no test.
        name = "amplitudes add the sum of ln((a_j + a_j+1)/2) to h(Z|A) (largest difference)"
        self._claim(name, 0, largest_error, _AMPLITUDE_NATS, source="statement")

    def earlier_schemes(self) -> None:
        times = make_encoder("b", 16).encode(uniform_blocks(self._seed, 20, 16))
        a, b = (_log_volumes(make_encoder(name, 16), times, 1.0) for name in "ab")
        self._claim(
            "A and B have one Jacobian (largest difference)",
            0,
            np.abs(a - b).max(),
            _JACOBIAN_NATS,
            source="statement",
        )
        self._long_block_gamma(make_encoder("b", _LONG_BLOCK))
        gamma, stderr = self._long_block_gamma(make_encoder("d", _LONG_BLOCK))
        self._claim("scheme D's gamma", theory.PRIOR_BEST_GAMMA, gamma, _MONTE_CARLO_GAMMA, stderr)
        self._gain("optimal PTS, N = 1000", 1.94, self.found.optimal_gammas[1000], 0.0)
        self._gain("the limit", 1.95, theory.LIMIT_GAMMA, 0.0)

        guards = self.found.guard_gammas
        for guard in np.arange(11) / 20:
            guards[float(guard)] = self._gamma(
                make_encoder("d", 1000, guard_time=float(guard)), 512
            )
        # The paper uses 0.2 without calling it the best, so the check is that little is lost.
        loss_db = 10 * math.log10(max(guards.values())[0] / guards[0.2][0])
        self._claim(
            "D's best guard time gains over 0.2 (dB)", 0, loss_db, _MONTE_CARLO_DB, source="check"
        )

    def sequential(self) -> None:
        table = SequentialTable.shipped()
        if not self._quick:
            table = optimize_sequential(
                block_length=1000, blocks=16, seed=self._seed, threads=self._threads
            )
        self.found.sequential_table = table
        gamma, stderr = self._long_block_gamma(make_encoder("sequential", _LONG_BLOCK, table=table))
        self._claim("sequential PTS's gamma", 0.3773, gamma, _MONTE_CARLO_GAMMA, stderr)
        self._gain("sequential PTS", 1.64, gamma, stderr)

    def measure(self, scheme: str) -> None:
        cyclic, length = SCHEMES[scheme].cyclic, 4 if self._quick else 32
        config = LinkConfig(
            scheme=scheme,
            block_length=length - cyclic,
            snr_db=(0.0, 10.0, 20.0) if self._quick else (0.0, 10.0, 20.0, 30.0),
            blocks=64,
            effort=0.5,
            seed=self._seed,
            front_end=FrontEnd.ideal(),
        )
        self.found.links.append(run_link(config, threads=self._threads))

    def compare_measurements(self) -> None:
        points = [point for link in self.found.links for point in link.points]
        under = sum(
            p.mi_lower + _SIGMAS * p.mi_stderr + _BRACKET_BITS < p.bound
            for p in points
            if p.bound is not None
        )
        over = sum(
            p.mi_lower - _SIGMAS * p.mi_stderr > theory.upper_bound(p.snr_db) for p in points
        )
        crossed = sum(p.mi_lower - _SIGMAS * p.mi_stderr > (p.mi_upper or 0.0) for p in points)
        self._claim(
            "measured rates reach the EPI bound (points that do not)",
            0,
            under,
            0,
            source="statement",
        )
        self._claim("none passes the upper bound (points that do)", 0, over, 0, source="statement")
        beyond = sum(p.mi_lower - _SIGMAS * p.mi_stderr > (p.capacity_at_most or 0) for p in points)
        self._claim("none passes our ceiling (points that do)", 0, beyond, 0, source="check")
        self._claim(
            "lower ends lie below upper ends (points that do not)", 0, crossed, 0, source="check"
        )

    def _gamma(self, encoder: Encoder, blocks: int) -> tuple[float, float]:
        blocks //= 4 if self._quick else 1
        factor = theory.power_factor(encoder, blocks=blocks, seed=self._seed, threads=self._threads)
        return factor.gamma, factor.gamma_stderr

    def _long_block_gamma(self, encoder: Encoder) -> tuple[float, float]:
        return self.found.long_block_gammas.setdefault(encoder.name, self._gamma(encoder, 256))

    def _gain(self, name: str, paper_db: float, gamma: float, stderr: float) -> None:
        reference, reference_stderr = self.found.long_block_gammas["d"]
        stderr_db = 10 / math.log(10) * math.hypot(stderr / gamma, reference_stderr / reference)
        gain_db = 10 * math.log10(gamma / reference)
        self._claim(f"gain over D of {name} (dB)", paper_db, gain_db, _MONTE_CARLO_DB, stderr_db)

    def _claim(
        self,
        name: str,
        paper: float,
        ours: float,
        tolerance: float,
        stderr: float = 0.0,
        source: str = "paper",
    ) -> None:
        allowed = tolerance + _OWN_SIGMAS * stderr
        self.found.claims.append(Claim(name, paper, float(ours), allowed, stderr, source))


def _optimal_gamma(length: int) -> float:
    return theory.gamma_from_entropy(theory.optimal_entropy(length), length)


def _log_volumes(encoder: Encoder, times: Floats, amplitudes: Floats | float) -> Floats:
    """ln|det ∂z/∂c| by differences through the filter itself, with each level scaled."""
    step = 1e-5

    def samples(shift: Floats) -> Floats:
        waveform = encoder.waveform(times + shift)
        return lowpass(replace(waveform, levels=waveform.levels * amplitudes))

    columns = [(samples(s) - samples(-s)) / (2 * step) for s in step * np.eye(times.shape[1])]
    return np.asarray(np.linalg.slogdet(np.stack(columns, axis=2))[1])
