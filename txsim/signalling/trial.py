"""The ideal blocks on which a DAC is tuned."""

import numpy as np

from txsim.frontend.tuning import TRIAL_SAMPLES
from txsim.randomness import Stream, uniform_blocks
from txsim.signalling.baselines import SigmaDelta
from txsim.signalling.protocol import Signalling
from txsim.waveform import Waveform

_PEAK_DRAWS = 32  # a trial holds the highest peak of this many times its own blocks


def trial_blocks(signalling: Signalling) -> Waveform:
    blocks = max(1, TRIAL_SAMPLES // signalling.block_length)
    draws = blocks * (_PEAK_DRAWS if isinstance(signalling, SigmaDelta) else 1)
    uniforms = uniform_blocks(0, draws, signalling.block_length, stream=Stream.TUNING)
    if draws > blocks:  # rare peaks overload the search, so the trial must hold one
        parts = np.split(uniforms, _PEAK_DRAWS)
        peaks = np.concatenate([np.abs(signalling.send(u)[1].levels).max(axis=1) for u in parts])
        uniforms = uniforms[[peaks.argmax(), *range(1, blocks)]]
    return signalling.send(uniforms)[1]
