import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import SIGMAS, direct_samples, numeric_log_volume
from seeds import SEED
from signals import MemorySource, impair, probe, receive, transmit

from txsim import FrontEnd, lowpass, uniform_blocks
from txsim.channel import RadioChannel, RadioImpairments
from txsim.encoders import SequentialTable
from txsim.modem import frame
from txsim.modem.probe import _periodic
from txsim.streaming import Receiver
from txsim.theory.jacobian import periodic_log_jacobian


@pytest.mark.parametrize(("snr_db", "allowed_loss"), [(20, 0.1), (30, 0.2)])
@pytest.mark.parametrize(("ppm", "carrier", "inverted"), [(50, 0.02, False), (-50, -0.02, True)])
def test_impairments_cost_little(snr_db, allowed_loss, ppm, carrier, inverted):
    samples, _ = transmit(probe(), snr_db=snr_db)
    clean = receive(samples)
    impaired = receive(impair(samples, ppm=ppm, carrier=carrier, inverted=inverted))
    assert (clean.frames, impaired.frames, impaired.frames_lost) == (4, 4, 0)
    assert clean.snr_db == pytest.approx(snr_db, abs=0.15)
    assert 0 < clean.bound - clean.mi_lower < 0.15
    assert abs(clean.mi_lower - impaired.mi_lower) < allowed_loss / 4
    assert impaired.clock_ppm == pytest.approx(ppm, abs=1)
    assert impaired.inverted == inverted
    assert impaired.carrier_offset == pytest.approx(-carrier if inverted else carrier, abs=2e-5)
    assert clean.net_rate == pytest.approx(clean.mi_lower * 61 * 255 / 17666, rel=0.01)


def test_snr_follows_the_convention_for_noise_added_elsewhere():
    samples, frames = transmit(probe())
    # The preamble's fundamental has amplitude 4/π times the ±1 level.
    preamble = np.abs(samples[frames[0][0] + 120 :][:960])
    level = np.sqrt(2 * np.mean(preamble**2)) * np.pi / 4
    noise = np.random.default_rng(SEED).normal(size=(2, len(samples))) * level * np.sqrt(6 / 100)
    assert receive(samples + noise[0] + 1j * noise[1]).snr_db == pytest.approx(20, abs=0.3)


def test_frames_are_found_at_3_db():
    samples, _ = transmit(probe(frames=40, blocks=4), snr_db=3)
    reception = receive(impair(samples, ppm=50, carrier=0.02))
    assert (reception.frames, reception.frames_lost) == (40, 0)
    assert 0.25 < reception.mi_lower < 0.55


@pytest.mark.parametrize("kind", ["noise", "zeros", "tones"])
def test_no_signal_yields_no_frame(kind):
    noise = np.random.default_rng(SEED + 1).normal(size=2_000_000).view(complex)
    tones = np.cos(2 * np.pi * np.arange(100_000) / 24) + 0.1 * noise[:100_000]
    reception = receive({"noise": noise, "zeros": 0 * noise, "tones": tones}[kind])
    assert (reception.frames, reception.mi_lower) == (0, None)
    assert "no frame found" in reception.faults[0]


@pytest.mark.parametrize(
    ("scheme", "n"),
    [("a", 64), ("b", 255), ("d", 100), ("sequential", 64), ("memory", 255), ("optimal", 16)]
    + [("cyclic", n) for n in (1, 7, 8191)],
)
def test_every_scheme_with_a_gamma(scheme, n):
    options = {"guard_time": 0.3} if scheme == "d" else {}
    samples, _ = transmit(probe(2, scheme, n, **options), snr_db=28)
    reception = receive(impair(samples, ppm=40, carrier=0.01))
    assert (reception.frames, reception.scheme, reception.block_length) == (2, scheme, n)
    # The DAC and the training cost about 0.055 bit, and the one training's luck 0.015.
    room = SIGMAS * np.hypot(reception.mi_stderr, 0.015)
    assert reception.mi_lower == pytest.approx(reception.bound - 0.055, abs=room)


def test_the_volume_of_a_padded_block_is_its_jacobian():
    content = probe(scheme="sequential", n=6)
    times = content.encoder.encode(uniform_blocks(0, 1, 6))
    expected = numeric_log_volume(lambda c: lowpass(_periodic(content.encoder, c))[:, :6], times[0])
    assert periodic_log_jacobian(times, content.period)[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "modulator",
    [
        {"samples_per_interval": 4},
        {"samples_per_interval": 8, "baseband": True},
        {"waveform": "binary", "front_end": FrontEnd(oversampling=16)},
        {"waveform": "binary"},
    ],
)
def test_every_way_onto_the_radio(modulator):
    samples, _ = transmit(probe(2, blocks=16), snr_db=15, **modulator)
    reception = receive(samples if "baseband" in modulator else impair(samples, carrier=0.02))
    assert reception.frames == 2
    assert reception.snr_db == pytest.approx(15, abs=0.6)
    assert reception.mi_lower == pytest.approx(reception.bound, abs=0.1)


@pytest.mark.parametrize("scheme", ["cyclic", "a", "memory"])
def test_the_whole_frame_is_two_level(scheme):
    samples, [(start, count)] = transmit(probe(1, scheme, 31, 5), waveform="binary", baseband=True)
    assert set(samples[start : start + count]) == {1, -1}
    assert not receive(samples).warnings


def test_the_image_is_the_filtered_waveform():
    content = probe(1, n=31, blocks=1)
    samples, [(start, _)] = transmit(content, baseband=True, front_end=FrontEnd.ideal())
    block = samples[start + 6 * (frame.BLOCKS_AT + frame.EXTENSION) :][: 6 * 31].real
    in_band = np.fft.irfft(np.fft.rfft(block)[:16], 31) / 6 * 1.9
    np.testing.assert_allclose(
        np.roll(in_band, -1), direct_samples(content.frame(0)[1])[0], atol=2e-3
    )


def test_a_late_receiver_joins_and_locks_on_again_after_gaps():
    samples, frames = transmit(probe(8, blocks=16), snr_db=25)
    middle = [start + count // 2 for start, count in frames]
    parts = [
        samples[middle[0] : middle[2]],
        samples[middle[2] + 4321 : middle[4]],
        samples[middle[5] :],
    ]
    reception = receive(np.concatenate(parts) * np.repeat([1, 1j, -0.5], [len(p) for p in parts]))
    assert (reception.first_frame, reception.frames + reception.frames_lost) == (1, 7)
    assert reception.frames_lost in (2, 3)
    assert reception.net_rate < 0.7 * reception.bound


def test_a_burst_costs_only_its_own_blocks():
    samples, frames = transmit(probe(2), snr_db=30)
    clean = receive(samples)
    samples[frames[0][0] + 50_000 :][:500] = 5
    damaged = receive(samples)
    assert 0.02 < clean.mi_lower - damaged.mi_lower < 0.15
    assert damaged.snr_db == pytest.approx(30, abs=0.3)


@settings(max_examples=10)
@given(st.integers(100, 70_000), st.integers(0, 40_000))
def test_chunking_and_leading_silence_change_nothing(chunk, silence):
    samples, _ = transmit(probe(3, blocks=2), snr_db=20)
    reception = Receiver().run(MemorySource(np.pad(samples, (silence, 0)), chunk))
    assert reception.frames == 3
    assert reception.mi_lower == pytest.approx(receive(samples).mi_lower, abs=2e-3)


def test_two_transmissions_in_one_stream():
    first, second = transmit(probe(2, blocks=4))[0], transmit(probe(3, "b", 16, 8))[0]
    reception = receive(np.concatenate([first, second]))
    assert (reception.frames, reception.frames_lost) == (5, 0)


def test_a_table_that_does_not_ship_must_be_given():
    table = replace(SequentialTable.shipped(), min_pulse=0.2)
    samples, _ = transmit(probe(1, "sequential", 64, table=table), snr_db=20)
    assert "--table" in receive(samples).faults[0]
    assert receive(samples, table=table).mi_lower > 2


def test_nan_and_clipping_are_named_and_the_frames_kept():
    samples, frames = transmit(probe(3), snr_db=30)
    assert not receive(samples).warnings
    clipped = receive(np.clip(samples.view(np.float32), -0.2, 0.2).view(np.complex64))
    assert clipped.frames == 3
    assert "clipped" in clipped.warnings[0]
    samples[frames[1][0] + 30_000 :][:10] = np.nan
    reception = receive(samples)
    assert reception.frames == 3
    assert "10 samples are NaN" in reception.faults[0]


@pytest.mark.parametrize(
    ("change", "word"),
    [({"version": 2}, "version 2"), ({"content": 99}, "scheme"), ({"blocks": 65535}, "size")],
)
def test_a_header_that_cannot_be_followed_is_named(change, word):
    class Forged:
        frames = 1

        def frame(self, number):
            header, blocks = probe(1, blocks=2).frame(number)
            return header._replace(**change), blocks

    reception = receive(transmit(Forged())[0])
    assert reception.frames == 0
    assert word in reception.faults[0]


def test_the_virtual_channel_moves_a_tone_as_it_says_whatever_the_chunks():
    impairments = RadioImpairments(
        delay_samples=10.3, clock_ppm=80, carrier_offset=0.01, gain_db=-20
    )
    channel, tone = RadioChannel(impairments), np.exp(0.9j * np.arange(30_000))
    output = np.concatenate([channel(part) for part in np.split(tone, [5, 700, 20_001])])
    n = np.arange(len(output))
    expected = 0.1 * np.exp(0.9j * (n / (1 + 80e-6) - 10.3) + 2j * np.pi * 0.01 * n)
    np.testing.assert_allclose(output[40:], expected[40:], atol=5e-5)


@pytest.mark.parametrize("gap", [1, 2, 3, 6, 11, 30])
def test_a_gap_of_a_few_samples_loses_its_frame_and_spoils_no_figure(gap):
    samples, frames = transmit(probe(3), snr_db=30)
    middle = frames[1][0] + 50_000
    reception = receive(np.delete(samples, np.s_[middle : middle + gap]))
    assert (reception.frames, reception.frames_lost) == (2, 1)
    assert (reception.snr_db, reception.clock_ppm) == pytest.approx((30, 0), abs=0.3)


def test_phase_noise_does_not_pass_for_thermal_noise():
    samples, _ = transmit(probe(3), snr_db=25)
    wander = np.cumsum(0.01 * np.random.default_rng(SEED).normal(size=len(samples)))
    reception = receive(samples * np.exp(1j * wander))
    assert reception.snr_db == pytest.approx(25, abs=0.6)
    assert reception.mi_lower < reception.bound


@pytest.mark.parametrize("kept", [700, 3000, 8000, 15_000])
def test_a_stream_that_ends_early_says_so(kept):
    samples, frames = transmit(probe(2, blocks=4), snr_db=20)
    reception = receive(samples[: frames[1][0] + kept])
    assert (reception.frames, reception.frames_lost) == (1, 1)
    assert "truncated" in reception.warnings[0]


def test_a_live_source_without_frames_is_given_up():
    class Trickle(MemorySource):
        live = True

        def __iter__(self):
            for _ in range(100):
                time.sleep(0.05)
                yield np.zeros(10, np.complex64)

    source = Trickle(np.zeros(0))
    source.timeout_seconds = 0.2
    assert Receiver().run(source).samples < 100
