"""What every scheme provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property
from inspect import isabstract
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from txsim._base.arrays import Floats
from txsim._base.checks import check_count
from txsim.errors import InputError
from txsim.randomness import uniform_blocks
from txsim.theory.jacobian import log_jacobian
from txsim.waveform import Waveform

# Times are rounded sums, so they may overstep the end of their support by this much.
SUPPORT_SLACK = 1e-11


def check_uniforms(values: Floats) -> None:
    if values.size and not (values.min() >= 0.0 and values.max() <= 1.0):
        raise InputError("uniforms must be numbers from 0 to 1, and not NaN")


class LocalDensity(NamedTuple):
    """A log-density in the form that the annealing estimator calls millions of times.

    `terms(times, first, last, parameters)` is compiled with numba. It takes one ordered block
    inside the window, and returns the sum of at least those terms of the log-density that
    depend on `times[first..last]`: −inf outside the support.
    """

    terms: Callable[[Floats, int, int, Floats], float]
    parameters: Floats


class WholeDensity(LocalDensity):
    """One whose `terms` are the whole log-density, so that the annealer can remember it."""


@dataclass(frozen=True)
class Encoder(ABC):
    """A deterministic, invertible map from N uniform numbers to N switching times.

    All arrays have shape (blocks, N), and times are in Nyquist intervals. A scheme implements
    `to_times`, `to_uniforms` and `to_log_density`; callers use `encode`, `decode` and
    `log_density`, which check their input first.

    A subclass that changes the times of a scheme that ships does not inherit what is known about
    that scheme's law. It must give its own `to_log_density` or `exact_entropy`.

    Args:
        block_length: N, the edges and the samples in a block.
    """

    block_length: int

    name: ClassVar[str]
    cyclic: ClassVar[bool] = False
    invertible: ClassVar[bool] = True  # whether the filtered samples determine the times
    default_block_length: ClassVar[int] = 32
    max_block_length: ClassVar[int] = 8192
    cost: ClassVar[float] = 1.0  # of encoding, against the usual schemes: it sizes the batches

    def __post_init__(self) -> None:
        check_count(f"block_length of {self.name!r}", self.block_length, 1, self.max_block_length)

    @abstractmethod
    def to_times(self, uniforms: Floats) -> Floats: ...

    @abstractmethod
    def to_uniforms(self, times: Floats) -> Floats: ...

    @abstractmethod
    def to_log_density(self, times: Floats) -> Floats: ...

    @property
    def window(self) -> float:
        """The time at which a block ends; every edge lies in [0, window]."""
        return float(self.block_length)

    def exact_entropy(self) -> float | None:
        """h(Z) in nats per block, for a scheme that has a closed form."""
        return None

    @classmethod
    def entropy_at(cls, block_length: int) -> float | None:
        """h(Z) in nats per block, for a scheme that knows it at lengths that it cannot encode."""
        return None

    def local_density(self) -> LocalDensity | None:
        """The compiled density that the bracket needs; without it only the quick bound runs."""
        return None

    @property
    def evidence(self) -> Literal["particles", "annealing"] | None:
        """The bracket's estimator of p(y) that fits this law, if one does."""
        usable = not self.cyclic and self.states("local_density") and self.local_density()
        return "annealing" if usable else None

    def states(self, method: str) -> bool:
        """Whether `method` speaks of this encoder's own law, and not of a parent's that differs."""
        parent = self._parent_with_another_law
        owner = next(kind for kind in type(self).__mro__ if method in vars(kind))
        return parent is None or owner not in parent.__mro__

    def affordable(self, samples: int, largest_cut: int = 32) -> int:
        """`samples`, or fewer if this encoder is costly."""
        return samples // int(min(max(self.cost, 1.0) ** 0.5, largest_cut))

    def known_entropy(self) -> float | None:
        """`exact_entropy`, unless that is a parent's with another law."""
        return self.exact_entropy() if self.states("exact_entropy") else None

    def encode(self, uniforms: ArrayLike) -> Floats:
        """Map numbers in [0, 1] to switching times."""
        values = self._as_blocks("uniforms", uniforms)
        check_uniforms(values)
        return self.to_times(values)

    def decode(self, times: ArrayLike) -> Floats:
        """The inverse of `encode`. An edge off the support, as noise may put it, gives 0 or 1."""
        values = self.as_finite_blocks("times", times)
        if not self._in_window(values).all():
            raise InputError(f"times must increase from 0 to at most {self.window:g} in each block")
        return np.clip(self.to_uniforms(values), 0.0, 1.0)

    def log_density(self, times: ArrayLike) -> Floats:
        """ln p(times) for each block, shape (blocks,); −inf outside the scheme's support."""
        values = self.as_finite_blocks("times", times)
        inside = self._in_window(values)
        result = np.full(len(values), -np.inf)
        result[inside] = self.to_log_density(values[inside])
        return result

    def waveform(self, times: ArrayLike) -> Waveform:
        """The ideal ±1 waveform that switches at `times`."""
        return Waveform.alternating(
            self.as_finite_blocks("times", times),
            self.block_length,
            cyclic=self.cyclic,
            window=self.window,
        )

    def data_steps(self, times: Floats) -> Floats:
        """The signed height of the edge at each of `times`."""
        return np.tile(np.resize([-2.0, 2.0], self.block_length), (len(times), 1))

    def log_volume(self, times: Floats) -> Floats:
        """ln|det ∂z/∂u| for each block, in nats. Its mean is h(Z)."""
        if (entropy := self.known_entropy()) is not None:
            return np.full(len(times), entropy)
        if not (self.states("to_log_density") or self.states("local_density")):
            raise InputError(
                f"{type(self).__name__} changes the times of its parent class, so it has another "
                "law: give it a to_log_density or an exact_entropy of its own"
            )
        return log_jacobian(times, cyclic=self.cyclic) - self.log_density(times)

    def __call__(self, uniforms: ArrayLike) -> Waveform:
        return self.waveform(self.encode(uniforms))

    @cached_property
    def _parent_with_another_law(self) -> type | None:
        """The shipped scheme that this class derives from, if their waveforms differ."""
        shipped = (
            kind
            for kind in type(self).__mro__
            if kind.__module__.startswith("txsim.") and is_dataclass(kind) and not isabstract(kind)
        )
        if (parent := next(shipped, None)) in (None, type(self)):
            return None
        assert parent is not None
        original = parent(**{field.name: getattr(self, field.name) for field in fields(parent)})
        assert isinstance(original, Encoder)
        uniforms = uniform_blocks(0, max(2, 1024 // self.block_length), self.block_length)
        ours, theirs = self(uniforms), original(uniforms)
        same = np.array_equal(ours.levels, theirs.levels) and np.allclose(
            ours.times, theirs.times, 0, 1e-9
        )
        return None if same else parent

    def _in_window(self, times: Floats) -> NDArray[np.bool_]:
        gaps = np.diff(times, axis=1, prepend=0.0, append=self.window)
        return np.asarray((gaps >= -SUPPORT_SLACK).all(axis=1))

    def as_finite_blocks(self, name: str, given: ArrayLike) -> Floats:
        """`given` as an array (blocks, N), or an error that calls it `name`."""
        values = self._as_blocks(name, given)
        if not np.isfinite(values).all():
            raise InputError(f"{name} hold NaN or infinity: give finite numbers")
        return values

    def _as_blocks(self, name: str, given: ArrayLike) -> Floats:
        values = np.ascontiguousarray(given, dtype=np.float64)
        if values.ndim != 2 or values.shape[1] != self.block_length:
            raise InputError(
                f"{name} has shape {values.shape}: give an array (blocks, {self.block_length})"
            )
        return values
