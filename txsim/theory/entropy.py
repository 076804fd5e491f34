"""A scheme's h(Z) and γ: exact where there is a closed form, else by Monte Carlo."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from txsim._base.arrays import Floats
from txsim._base.checks import check_count
from txsim._base.parallel import map_in_order
from txsim._base.statistics import RunningMean
from txsim.errors import InputError
from txsim.randomness import MAX_SEED, Stream, uniform_blocks
from txsim.theory.bounds import gamma_from_entropy

if TYPE_CHECKING:
    from txsim.encoders import Encoder

_DEFAULT_EDGES = 1 << 19
_EDGES_PER_BATCH = 1 << 14
MAX_BLOCKS = 10**7


@dataclass(frozen=True)
class PowerFactor:
    """γ and h(Z) (nats per block). Monte Carlo values are unbiased in h(Z): they bound no side."""

    gamma: float
    gamma_stderr: float
    entropy_nats: float
    entropy_stderr: float
    blocks: int  # 0 where the value is exact

    @classmethod
    def exact(cls, entropy_nats: float, block_length: int) -> "PowerFactor":
        return cls(gamma_from_entropy(entropy_nats, block_length), 0.0, entropy_nats, 0.0, 0)


def power_factor(
    encoder: "Encoder",
    *,
    blocks: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> PowerFactor:
    """γ from h(Z) = h(C) + E ln|det S|, for any invertible scheme.

    Args:
        encoder: the scheme.
        blocks: for the Monte Carlo mean, where there is no closed form; about 2¹⁹ edges by default.
        seed: of those blocks.
        threads: how many to use; all cores by default.
        progress: is called with the fraction of those blocks that is done.

    >>> from txsim import make_encoder
    >>> round(power_factor(make_encoder("b", 64)).gamma, 2)
    0.16
    """
    length = encoder.block_length
    count = max(_DEFAULT_EDGES // length, 64) if blocks is None else blocks
    check_count("blocks", count, 2, MAX_BLOCKS)
    check_count("seed", seed, 0, MAX_SEED)
    if not encoder.invertible:
        raise InputError(
            f"scheme {encoder.name!r} is not invertible, so it has no gamma: "
            f"measure its rate with `txsim run --scheme {encoder.name}`"
        )
    if (exact := encoder.known_entropy()) is not None:
        return PowerFactor.exact(exact, length)

    batch = max(1, _EDGES_PER_BATCH // length)

    def volumes(first: int) -> Floats:
        uniforms = uniform_blocks(
            seed, min(batch, count - first), length, first_block=first, stream=Stream.ENTROPY
        )
        return encoder.log_volume(encoder.encode(uniforms))

    entropy = RunningMean()
    for values in map_in_order(volumes, range(0, count, batch), threads):
        entropy.add(values)
        if progress:
            progress(entropy.count / count)
    gamma = gamma_from_entropy(entropy.mean, length)
    return PowerFactor(
        gamma, 2 * gamma * entropy.stderr / length, entropy.mean, entropy.stderr, count
    )
