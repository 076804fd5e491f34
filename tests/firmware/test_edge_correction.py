"""The models' edge correction against its definition on ticks, and against the front end."""

import random
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from firmware.byte_pins import ticks_of
from hypothesis import given, settings
from hypothesis import strategies as st
from seeds import SEED

from firmware_models import DesignError, TransmitterModel, Widths, serialise
from firmware_models.byte_frames import stream_runs
from firmware_models.correction import corrected_frame
from firmware_models.framing import Run, frame_runs
from txsim import InputError, make_encoder, uniform_blocks
from txsim.firmware import (
    correction_ticks,
    firmware_design,
    firmware_waveform,
)
from txsim.frontend import FrontEnd
from txsim.frontend.tick_correction import correct_on_ticks
from txsim.modem import Modulator, PayloadFrames, SequentialFrames, byte_design, sequential_ladder
from txsim.modem.firmware_frames import FirmwareFrames
from txsim.modem.frame import frame_waveform
from txsim.streaming import Transmitter

corrections = st.floats(-0.5, 0.5)


def widened(pin, ticks):
    """A tick takes the favoured level if any tick within the correction's reach has it."""
    before, after = abs(ticks) - abs(ticks) // 2, abs(ticks) // 2
    padded = np.pad(pin, (before, after), "edge")
    windows = np.lib.stride_tricks.sliding_window_view(padded, abs(ticks) + 1)
    return windows.max(axis=1) if ticks > 0 else windows.min(axis=1)


def correcting(ticks, oversampling):
    return FrontEnd(oversampling=oversampling, edge_correction=ticks / oversampling)


def levels_of(waveform, oversampling, intervals=None):
    middles = (np.arange((intervals or waveform.block_length) * oversampling) + 0.5) / oversampling
    return (waveform.values_at(middles) > 0).astype(np.uint8)


@given(seed=st.integers(0, 2**32), ticks=st.integers(-9, 9))
def test_high_pulses_grow_by_the_correction_and_closed_ones_are_lost(seed, ticks):
    rng = random.Random(SEED + seed)
    runs = [Run(rng.randrange(2), rng.choice([0, 1, 2, 3, 5, 9, 20])) for _ in range(60)]
    moved = ticks_of(corrected_frame(runs, ticks))
    np.testing.assert_array_equal(moved, widened(ticks_of(runs), ticks))


@given(correction=corrections, oversampling=st.integers(1, 4096))
def test_a_correction_goes_to_the_nearest_tick(correction, oversampling):
    ticks = correction_ticks(correction, oversampling)
    assert abs(ticks - correction * oversampling) <= 0.5 + 1e-9
    assert 2 * abs(ticks) <= oversampling


@settings(max_examples=15)
@given(
    rate=st.sampled_from(sequential_ladder()),
    oversampling=st.integers(4, 100),
    correction=corrections,
    data=st.binary(max_size=60),
)
def test_a_frame_of_bytes_has_the_ticks_of_the_front_end(rate, oversampling, correction, data):
    ideal = frame_waveform(*SequentialFrames(data, rate, oversampling).frame(0))
    sent = levels_of(correct_on_ticks(ideal, oversampling, correction), oversampling)[0]
    design = byte_design(rate, oversampling, edge_correction=correction)
    np.testing.assert_array_equal(ticks_of(stream_runs(design, data)), sent)


@pytest.mark.parametrize("ticks", [-32, -6, 4, 20])
def test_an_even_correction_is_the_one_that_any_front_end_makes(ticks):
    rate, data = sequential_ladder()[5], random.Random(SEED).randbytes(99)
    ideal = frame_waveform(*SequentialFrames(data, rate).frame(0))
    sent = levels_of(FrontEnd(edge_correction=ticks / 64).ticks(ideal), 64)[0]
    design = byte_design(rate, edge_correction=ticks / 64)
    np.testing.assert_array_equal(ticks_of(stream_runs(design, data)), sent)


@pytest.mark.parametrize("ticks", [-25, -1, 3, 25])
def test_a_test_frame_is_corrected_as_a_whole(ticks):
    widths = Widths(oversampling=50, lanes=4, fifo_depth=32)
    content = FirmwareFrames(make_encoder("memory", 30), SEED + 1, widths=widths)
    moved = ticks_of(frame_runs(content.framed_design(2, edge_correction=ticks / 50), 1))
    plain = ticks_of(frame_runs(content.framed_design(2), 1))
    np.testing.assert_array_equal(moved, widened(plain, ticks))
    modulator = Transmitter(content, Modulator(front_end=correcting(ticks, 50))).modulator
    sent = modulator.ticks(frame_waveform(*content.frame(1)))
    np.testing.assert_array_equal(moved, levels_of(sent, 50)[0])


def test_a_correction_that_could_starve_the_test_frames_is_refused():
    content = FirmwareFrames(make_encoder("memory", 30), 1, widths=Widths(oversampling=50, lanes=4))
    content.framed_design(2)
    with pytest.raises(InputError, match="fifo_depth 8 could run dry"):
        content.framed_design(2, edge_correction=-0.5)


@pytest.mark.parametrize("ticks", [-32, -3, 7])
def test_the_blocks_of_run_have_the_ticks_of_the_front_end(ticks):
    plain = firmware_design(make_encoder("memory"), Widths())
    uniforms = uniform_blocks(SEED, 30, 20)
    made = firmware_waveform(replace(plain, correction_ticks=ticks), uniforms)
    sent = correct_on_ticks(firmware_waveform(plain, uniforms), 64, ticks / 64)
    np.testing.assert_array_equal(levels_of(made, 64, 21), levels_of(sent, 64, 21))


@pytest.mark.parametrize("ticks", [-32, 5])
def test_the_core_corrects_its_edges_through_stalls(ticks):
    def pin(edge_correction):
        encoder = make_encoder("sequential")
        widths = Widths(lanes=1)  # with more, the timer would delay a third edge in one word
        model = TransmitterModel(firmware_design(encoder, widths, edge_correction=edge_correction))
        outputs = (model.clock(cycle % 3000 < 2000) for cycle in range(30_000))
        words = (output.bits for output in outputs if not output.idle)
        return np.array(serialise(islice(words, 15_000), 1))

    np.testing.assert_array_equal(pin(ticks / 64)[:-64], widened(pin(0), ticks)[:-64])


def test_frames_that_no_firmware_sends_keep_their_fractions_of_a_tick():
    content, front_end = PayloadFrames(b"abc"), correcting(0.4, 64)
    ideal = frame_waveform(*content.frame(0))
    sent = Transmitter(content, Modulator(front_end=front_end)).modulator.ticks(ideal)
    np.testing.assert_array_equal(sent.times, front_end.ticks(ideal).times)
    assert not np.array_equal(sent.times, FrontEnd().ticks(ideal).times)


def test_a_correction_beyond_half_an_interval_is_refused():
    rate = sequential_ladder()[0]
    for correction in (0.51, -1, float("nan")):
        with pytest.raises(InputError, match="edge_correction"):
            byte_design(rate, edge_correction=correction)
    with pytest.raises(DesignError, match="half an interval"):
        replace(byte_design(rate), correction_ticks=33)
