"""A rough figure for a link's time, from counts of its operations, before any work is done."""

from txsim.config import LinkConfig
from txsim.link._budget import MIN_BLOCKS, Budget
from txsim.receiver.bracket import rough_seconds
from txsim.signalling.protocol import Signalling
from txsim.signalling.shaped import encoder_of

# On one core of a recent server.
_SECONDS_PER_SAMPLE, _SECONDS_PER_TICK = 4e-7, 1.5e-7
_SECONDS_PER_JACOBIAN_ENTRY = 3e-10
_USUAL_LENGTH = 32  # the N from which costs and scatter are scaled
_BLOCK_SCATTER = 0.04  # bits per sample at that N, with the noise's luck taken out


def point_seconds(
    config: LinkConfig, signalling: Signalling, budget: Budget, snr_db: float, effort: float | None
) -> float:
    """On one core. `effort` is the bracket's, if there is one."""
    encoder, length, blocks = encoder_of(signalling), signalling.block_length, float(budget.blocks)
    if budget.target_stderr:
        needed = (_BLOCK_SCATTER / budget.target_stderr) ** 2 * _USUAL_LENGTH / length
        blocks = min(blocks, max(MIN_BLOCKS, needed))
    sending = _SECONDS_PER_SAMPLE * length
    if encoder:
        sending *= encoder.cost * max(length / _USUAL_LENGTH, 1) ** (2 * (encoder.cost > 1))
        sending += _SECONDS_PER_JACOBIAN_ENTRY * length**2
    if config.scheme == "sigma-delta" or config.front_end.dac_kind.is_tuned:
        sending += _SECONDS_PER_TICK * length * (config.front_end.oversampling or 0)
    scoring = rough_seconds(encoder, snr_db, effort) if encoder and effort else 0.0
    return blocks * (sending * (1 + budget.unscored) + scoring)
