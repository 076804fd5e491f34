"""The ways in which a config can be sent."""

from dataclasses import replace

from txsim.config import LinkConfig
from txsim.encoders import Encoder
from txsim.errors import InputError
from txsim.frontend import FrontEnd, SigmaDeltaModulator
from txsim.frontend.dacs import DACS
from txsim.frontend.linear import LinearAmplifier
from txsim.signalling.baselines import Nrz, SigmaDelta
from txsim.signalling.protocol import Signalling, is_smooth
from txsim.signalling.shaped import Shaped
from txsim.transmitter.linear import linear_candidate

# RMS input levels tried for the sigma-delta modulator, in dB below the rails.
_BACK_OFFS_DB = (-6.0, 0.0, 2.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0, 10.0, 11.0, 12.0, 14.0)
# Tuning backs off further. It is none of the above, so that `choice_of` tells all candidates apart.
_LOOKAHEAD_BACK_OFF_DB = 3.0


def front_ends_for(signalling: Signalling, config: LinkConfig) -> list[FrontEnd]:
    """One for each DAC that the link may choose from."""
    front_end = config.front_end
    plain = isinstance(signalling, SigmaDelta) and not signalling.looks_ahead
    if is_smooth(signalling):
        front_end = LinearAmplifier.with_filter_of(front_end)
    elif plain and front_end.dac_kind.is_tuned:
        front_end = replace(front_end, dac="round")  # the modulator is a DAC in itself
    front_end = front_end.in_circuit(config.energy, config.band)
    if not config.chooses_dac:
        return [front_end]
    ticks = config.band.ticks
    names = (name for name, kind in DACS.items() if kind.clocks is None or ticks in kind.clocks)
    return [replace(front_end, dac=name) for name in names]


def candidates(config: LinkConfig, given: Encoder | Signalling | None = None) -> list[Signalling]:
    """The ways to run `config`; the link takes the one that does best in training."""
    if given is not None:
        if config.firmware_bits:
            raise InputError("firmware_bits is for the config's own scheme: leave it out")
        return [Shaped(given) if isinstance(given, Encoder) else given]
    length = config.samples_per_block
    if config.scheme == "nrz":
        return [Nrz(length)]
    if config.scheme == "linear":  # the link finds the best input for each SNR
        return [linear_candidate(length, config.linear_input, config.band.streams)]
    if config.scheme == "sigma-delta":
        assert config.front_end.oversampling is not None
        modulator = SigmaDeltaModulator(config.front_end.oversampling)
        laws = (True, False)
        plain = [
            SigmaDelta(length, modulator, law, db, band=config.band)
            for law in laws
            for db in _BACK_OFFS_DB
        ]
        ahead = [SigmaDelta(length, modulator, law, _LOOKAHEAD_BACK_OFF_DB, True) for law in laws]
        if not config.front_end.dac_kind.is_tuned:
            return [*plain]
        return [*plain, *ahead] if config.front_end.max_edges is None else [*ahead]
    return [Shaped(config.make_encoder(), config.make_firmware())]
