"""What a pin's driver does to its ticks is named, and a sound driver is never blamed."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from captures import measure, sampled
from scipy import signal
from seeds import SEED
from signals import probe

from txsim import LinkConfig, resolve_design
from txsim.modem import SequentialFrames, sequential_rate_named
from txsim.modem.frame import whole_frame
from txsim.streaming import Receiver
from txsim.transports import open_source

DATA = np.random.default_rng(SEED).bytes(1000)
IDLE = 300  # intervals on each side
slow = pytest.mark.slow


@cache
def sent(content, ticks):
    frames = {
        "bytes": lambda: SequentialFrames(DATA, sequential_rate_named("s9"), ticks),
        "blocks": lambda: resolve_design(LinkConfig(snr_db=(35,))).file_frames(DATA),
        "test": lambda: probe(1, blocks=8),
    }[content]()
    whole = whole_frame(frames, 0)
    places = np.searchsorted(whole.times[0] * ticks, np.arange(whole.block_length * ticks) + 0.5)
    idle = np.repeat(np.arange(1, IDLE + 1) % 2, ticks)
    levels = np.r_[idle, whole.levels[0, places - 1] > 0, idle]
    return levels[: len(levels) // 32 * 32]


def capture(path, content, ticks=64, played=np.asarray, timed=np.asarray):
    """An oscilloscope's, with 19.3 samples an interval. `timed` moves the edges, in ticks."""
    levels = played(sent(content, ticks))
    bounds = timed(np.r_[0.0, np.flatnonzero(np.diff(levels)) + 1, len(levels)])
    areas = np.r_[0, np.cumsum(np.diff(bounds) * ((levels[0] + np.arange(len(bounds) - 1)) % 2))]
    step = ticks / 19.3
    means = np.diff(np.interp(np.arange(0, bounds[-1], step), bounds, areas)) / step
    noise = np.random.default_rng(SEED).normal(0, 0.003, len(means))
    np.save(path, np.convolve(means, [0.25, 0.5, 0.25], "same") + noise)
    return path


def at(interval):
    return 64 * (IDLE + interval)


def pauses(length, every):
    return {"timed": lambda times: times + length * (times // every)}


def pause(length, interval):
    return {"timed": lambda times: times + length * (times > at(interval))}


def reordered(parts, size):
    return {"played": lambda levels: levels.reshape(-1, parts, size)[:, ::-1].ravel()}


def longer_gaps(by):
    return {"timed": lambda times: times + by * np.arange(len(times))}


def again(size, interval):
    return {"played": lambda x: np.r_[x[: at(interval) + size], x[at(interval) :]]}


def zeros(size, interval):
    return {"played": lambda x: np.r_[x[: at(interval)], [0] * size, x[at(interval) + size :]]}


def slower(share, interval):
    return {"timed": lambda times: times + share * np.maximum(times - at(interval), 0)}


def wandering(ppm):
    keep, kicks = np.exp(-1 / 500), np.random.default_rng(SEED).normal(0, ppm / 1e6, 9000)
    errors = np.cumsum(signal.lfilter([np.sqrt(1 - keep**2)], [1, -keep], kicks)[3000:])
    return {"timed": lambda times: times + 64 * np.interp(times / 64, range(6000), errors)}


FAULTS = {
    "rests between transfers": (pauses(100, 32736), "pause", 100 / 64),
    "rests at each refill": (pauses(32, 512), "pause", 0.5),
    "rests in the header": (pause(3000, 600), "pause", 3000 / 64),
    "rests among the data": (pause(40, 2000), "pause", 40 / 64),
    "swaps half-words": (reordered(2, 16), "order", 16),
    "reverses bytes": (reordered(4, 8), "order", 24),
    "reverses bits": (reordered(32, 1), "order", 31),
    "counts one more": (longer_gaps(1), "gaps", 1 / 64),
    "counts two fewer": (longer_gaps(-2), "gaps", -2 / 64),
    "replays data": (again(4096, 2200), "repeat", 64),
    "replays the training": (again(4096, 250), "repeat", 64),
    "sends zeros": (zeros(8192, 2200), "silence", 128),
    "changes its clock": (slower(0.01, 2000), "clock_step", -1e4),
}


@pytest.mark.parametrize("content", ["bytes", pytest.param("test", marks=slow)])
@pytest.mark.parametrize("name", FAULTS)
def test_each_fault_is_named_with_its_size(tmp_path, name, content):
    fault, kind, size = FAULTS[name]
    found = measure(capture(tmp_path / "pin.npy", content, **fault), ())
    assert [(x.kind, x.size) for x in found.driver_faults] == [(kind, pytest.approx(size, rel=0.1))]
    assert found.warnings == (found.driver_faults[0].text,)


@pytest.mark.parametrize("ticks", [16, 40])
def test_a_timer_on_another_clock_and_the_command_blames_nothing_else(cli, ticks):
    capture("pin.npy", "bytes", ticks, **longer_gaps(1))
    outcome = cli("receive", "--from", "pin.npy", "--payload-out", "out", "--json")
    assert outcome.status == 1 and "each gap is 1.0 tick(s) too long" in outcome.err
    assert json.loads(outcome.out)["driver_faults"][0]["kind"] == "gaps"
    assert "SNR" not in outcome.err and not Path("out").exists()


def test_the_extensions_of_a_failed_files_blocks_are_not_ticks_played_twice(tmp_path):
    def lopsided(times):
        return times + 6 * (np.arange(len(times)) % 2) * (np.diff(times, append=np.inf) > 6)

    found = measure(capture(tmp_path / "pin.npy", "blocks", timed=lopsided), ())
    assert (found.payload.whole, found.driver_faults) == (False, ())


def test_a_buffer_nearly_as_long_as_a_block_is_named_when_played_twice(tmp_path):
    fault = again(64 * 1024, 1800)
    found = measure(capture(tmp_path / "pin.npy", "blocks", **fault), ())
    assert [(x.kind, round(x.size)) for x in found.driver_faults] == [("repeat", 1024)]


def test_a_file_arrives_through_a_wandering_clock_that_test_frames_name(tmp_path):
    with open_source(capture(tmp_path / "file.npy", "bytes", **wandering(200))) as source:
        (receiver := Receiver()).run(source)
    assert receiver.payload == DATA
    [fault] = measure(capture(tmp_path / "test.npy", "test", **wandering(200)), ()).driver_faults
    assert fault.kind == "clock_wander" and 80 < fault.size < 400


def test_a_clock_that_cannot_be_followed_is_named(tmp_path):
    found = measure(capture(tmp_path / "pin.npy", "bytes", **wandering(5000)), ())
    assert [fault.kind[:5] for fault in found.driver_faults] == ["clock"]


@pytest.mark.parametrize(
    "hardware",
    [
        {"oversampling": 8},
        {"oversampling": 16, "jitter": 0.03},
        {"edge_delay": 0.08, "rise_time": 0.3, "fall_time": 0.1},
        {"min_pulse": 0.3, "dead_time": 0.05},
        {"supply_ripple": 0.1, "jitter": 0.01, "rise_time": 0.3},
    ],
    ids=str,
)
@pytest.mark.parametrize("bench", ["slow probe", "logic analyser", "echo and hum"])
def test_a_bad_switch_or_bench_is_no_fault_of_the_driver(tmp_path, hardware, bench):
    volts = sampled(21.3, 1, 6, **hardware)
    volts = {
        "slow probe": signal.lfilter([0.3], [1, -0.7], volts),
        "logic analyser": np.sign(volts - 0.3),
        "echo and hum": volts + 0.2 * np.roll(volts, 9) + 0.1 * np.sin(np.arange(len(volts)) / 3e3),
    }[bench]
    np.save(tmp_path / "pin.npy", volts)
    found = measure(tmp_path / "pin.npy", ())
    assert (found.frames, found.driver_faults) == (1, ())
