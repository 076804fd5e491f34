"""The fitted model against captures whose truth is known, and which share no code with it."""

import json
from functools import cache

import numpy as np
import pytest
from references import SIGMAS
from scipy import signal
from seeds import SEED
from signals import probe

from txsim.bench import diagnose
from txsim.modem.frame import frame_waveform
from txsim.report.hardware import diagnosis_text
from txsim.report.hardware_figure import hardware_figure
from txsim.streaming import Receiver
from txsim.transports import open_source

RATE, IDLE = 23.7, 100  # samples an interval; intervals of toggling on each side of the frame
ELLIPTIC = signal.ellip(5, 0.25, 41, 0.46, analog=True)


def rng(*keys):
    return np.random.default_rng([SEED, *keys])


@cache
def on_the_clock():
    """When the level flips, starting from −1, at 64 ticks an interval."""
    frame = frame_waveform(*probe(1, blocks=6).frame(0))
    ticks = frame.values_at((np.arange(frame.block_length * 64) + 0.5) / 64)[0] > 0
    idle = np.repeat(np.arange(IDLE) % 2 > 0, 64)
    return (np.flatnonzero(np.diff(np.r_[idle, ticks, idle])) + 1) / 64


def signs(times):
    return (-1.0) ** np.arange(len(times))


def edges(jitter=0.0, delay=0.0, seed=0):
    times = on_the_clock()
    return np.sort(times + signs(times) * delay / 2 + rng(seed).normal(0, jitter, len(times)))


def instants(rate=RATE):
    return np.arange(int(on_the_clock()[-1] * rate)) / rate


def logic(times, rate=RATE):
    return 2.0 * (np.searchsorted(times, instants(rate)) % 2) - 1


def scope(times, path=lambda f: 1, noise=0.005, rate=RATE, seed=0):
    """Means over each sample, through `path` and the instrument's own roll-off."""
    areas = np.r_[0, np.cumsum(-np.diff(times, prepend=0) * signs(times))]
    means = np.gradient(np.interp(instants(rate), np.r_[0, times], areas)) * rate
    size = 1 << int(np.log2(len(means)) + 1)
    gains = path(np.fft.rfftfreq(size, 1 / rate))
    values = np.fft.irfft(np.fft.rfft(means, size) * gains)[: len(means)]
    return values + rng(1, seed).normal(0, noise, len(values))


def echo(gain, delay):
    return lambda f: 1 + gain * np.exp(-2j * np.pi * f * delay)


def trimmed(gain, time):
    return lambda f: (1 + gain * 2j * np.pi * f * time) / (1 + 2j * np.pi * f * time)


def elliptic(f):
    return signal.freqs(*ELLIPTIC, f)[1]


def wave(frequency):
    return np.sin(2 * np.pi * frequency * instants())


def with_glitches(values):
    spoilt = np.arange(len(values)) % 1500 < 4
    return np.where(spoilt, rng(2).choice([-1.0, 1.0], len(values)), values)


def changes_only(times, rate=14.63):
    """An analyser's VCD, in whole nanoseconds, at 1 µs an interval."""
    head = "$timescale 1ns $end\n$var wire 1 ! D0 $end\n$enddefinitions $end\n#0\n0!\n"
    stamps = np.rint(np.ceil(times * rate) / rate * 1000)
    return head + "".join(f"#{stamp:.0f}\n{1 - n % 2}!\n" for n, stamp in enumerate(stamps))


@pytest.fixture
def explain(tmp_path):
    def explain(capture):
        if isinstance(capture, str):
            (path := tmp_path / "x.vcd").write_text(capture)
        else:
            np.save(path := tmp_path / "x.npy", capture)
        receiver = Receiver(threads=1)
        with open_source(path) as source:
            receiver.run(source)
            found = diagnose(receiver, source)
        json.dumps(found.to_mapping(), allow_nan=False)
        return found

    return explain


def covers(value, stderr, truth, slack=0.0):
    return abs(value - truth) < SIGMAS * stderr + slack


BENCHES = {
    "noise": lambda times, seed=0: scope(times, noise=0.12, seed=seed),
    "echo": lambda times, seed=0: scope(times, echo(0.2, 66.4), seed=seed),
    "probe": lambda times, seed=0: scope(times, trimmed(1.3, 6), seed=seed),
    "capacitor": lambda times, seed=0: scope(times, lambda f: f / (f - 0.002j), seed=seed),
    "filter": lambda times, seed=0: scope(times, elliptic, seed=seed),
    "crosstalk": lambda times, seed=0: (
        scope(times, seed=seed) + 0.05 * scope(np.sort(rng(3, seed).uniform(0, 4000, 3000)))
    ),
    "unfiltered": lambda times, seed=0: logic(times) + 0.2 * logic(times + 2.5),
    "vcd": lambda times, seed=0: changes_only(times),
    "analyser": lambda times, seed=0: with_glitches(logic(times, 41.3)),
}


def test_a_clean_capture_blames_nothing(explain):
    found = explain(scope(edges(), noise=0.0))
    assert (found.edges.jitter, found.edges.pattern_shift, found.edges.lost_pulses) == (0, 0, 0)
    assert (found.glitches, found.tones, found.path.echoes, found.unresolved) == (0, (), (), {})
    assert found.edges.oversampling == 64 and abs(found.edges.delay) < 2e-4
    assert max(cost.bits for cost in (found.costs["all"], *found.other_costs.values())) < 0.01
    assert "leaves out" not in diagnosis_text(found)


@pytest.mark.parametrize("bench", BENCHES)
@pytest.mark.slow
def test_the_bench_is_not_blamed_on_the_transmitter_and_hides_no_fault(explain, bench):
    sound = explain(BENCHES[bench](edges())).edges
    assert (sound.jitter, sound.pattern_shift, sound.lost_pulses) == (0, 0, 0)
    assert covers(sound.delay, sound.delay_stderr, 0, 2e-4)
    faulty = explain(BENCHES[bench](edges(0.02, 0.03))).edges
    assert covers(faulty.jitter, faulty.jitter_stderr, 0.02) and faulty.jitter_stderr < 0.0015
    assert covers(faulty.delay, faulty.delay_stderr, 0.03) and faulty.delay_stderr < 0.003


@pytest.mark.slow
@pytest.mark.parametrize("bench", BENCHES)
def test_the_standard_errors_are_the_scatter_about_the_truth(explain, bench):
    found = [explain(BENCHES[bench](edges(0.015, 0.02, n), n)).edges for n in range(16)]
    jitters = [(each.jitter - 0.015) / each.jitter_stderr for each in found]
    delays = [(each.delay - 0.02) / each.delay_stderr for each in found]
    for deviations in (jitters, delays):
        assert 0.35 < np.sqrt(np.mean(np.square(deviations))) < 1.8


def test_each_part_of_a_crowded_capture_gets_its_own_figure(explain):
    values = scope(edges(0.01), echo(-0.15, 3.3), 0.0) * (1 + 0.04 * wave(0.021))
    values += 0.05 * wave(0.137) + rng(4).normal(0, 0.05, len(values))
    found = explain(values)
    half = (found.high - found.low) / 2
    [bounce], tones = found.path.echoes, {tone.on_supply: tone for tone in found.tones[:2]}
    assert bounce.delay == pytest.approx(3.3, abs=0.02)
    assert covers(bounce.gain, bounce.gain_stderr, -0.15, 0.002)
    assert covers(*found.noise, 0.05)
    assert covers(found.edges.jitter, found.edges.jitter_stderr, 0.01, 3e-4)
    assert tones[False][:2] == pytest.approx((0.137, 0.05 / max(half, 1)), rel=0.06)
    assert tones[True][:2] == pytest.approx((0.021, 0.04), rel=0.06)
    # White noise has the power σ²/RATE in a Nyquist sample, and a sinusoid half its peak squared.
    assert found.powers["noise"].mean / found.powers["tones"].mean == pytest.approx(
        2 / RATE, rel=0.1
    )
    assert found.other_costs["rest"].bits < 0.01 + SIGMAS * found.other_costs["rest"].stderr
    text = diagnosis_text(found)
    assert all(words in text for words in ("an echo of -1", "white noise", "hum", "supply ripple"))


def test_a_badly_trimmed_probe_is_a_sagging_step_and_no_echo(explain):
    found = explain(scope(edges(), trimmed(1.3, 6)))
    early, late = 1 + 0.3 * np.exp(-np.array([0.7, 32]) / 6)
    assert found.path.echoes == ()
    assert found.path.creep.mean == pytest.approx(late / early - 1, abs=0.01)


def test_what_a_filter_hides_is_null_with_its_reason(explain):
    found = explain(scope(edges(0.005, 0.04), elliptic, noise=0.4))
    shown = found.to_mapping()
    assert [shown[key] for key in ("rise_time", "jitter", "jitter_seconds")] == [None] * 3
    assert shown["costs"]["jitter"]["bits"] is None and "noise" in shown["unresolved"]["jitter"]
    assert covers(shown["edge_delay"], shown["edge_delay_stderr"], 0.04)
    assert found.front_end.jitter == 0 and "Unresolved: jitter under" in diagnosis_text(found)
    band = found.path.frequencies < 0.4
    assert np.median(found.path.gains_db[~band]) < -15 < -3 < found.path.gains_db[band].mean()
    figure = hardware_figure(Receiver().summary(), found)
    assert [bool(axes.has_data()) for axes in figure.axes] == [True] * 3


@pytest.mark.parametrize("path", [lambda f: 1, elliptic], ids=["bridge", "load"])
def test_edges_that_follow_a_coils_current_are_not_random_jitter(explain, path):
    times = edges()
    current = signal.lfilter([1], [1, -np.exp(-1 / RATE)], logic(times)) / RATE
    shifts = 0.02 * np.tanh(5 * signs(times) * np.interp(times - 0.1, instants(), current) + 2)
    found = explain(scope(np.sort(times + shifts), path))
    assert found.edges.jitter == 0
    assert found.edges.pattern_shift == pytest.approx(shifts[1200:-300].std(), rel=0.2)
    assert "shifts that follow the data" in diagnosis_text(found)


def test_pulses_lost_at_random_are_counted_and_are_no_jitter(explain):
    times = edges()
    widths = np.diff(times)
    narrow = np.flatnonzero((widths > 0.2) & (widths < 0.4) & (abs(times[1:] - 2000) < 600))[::8]
    found = explain(scope(np.delete(times, np.r_[narrow, narrow + 1])))
    assert (found.edges.lost_pulses, found.edges.jitter, found.glitches) == (len(narrow), 0, 0)


def test_a_driver_that_ignores_short_pulses_hides_no_jitter(explain):
    kept = []
    for time in edges(0.01):
        kept = kept[:-1] if kept and time - kept[-1] < 0.12 else [*kept, time]
    found = explain(scope(np.array(kept)))
    assert covers(found.edges.jitter, found.edges.jitter_stderr, 0.01, 5e-4)
    assert found.front_end.min_pulse == pytest.approx(0.12, abs=0.03)


def test_the_clock_is_found_behind_an_edge_correction(explain):
    frame = frame_waveform(*probe(1, blocks=6).frame(0))
    real = np.abs(frame.steps[0]) == 2
    early = frame.times[0][real] - frame.steps[0][real] / 2 * 0.011 / 2
    times = np.r_[np.arange(1, IDLE - 1), IDLE, IDLE + np.sort(np.round(early * 64) / 64)]
    found = explain(scope(np.r_[times, times[-1] + np.arange(5, IDLE)])).edges
    assert (found.oversampling, found.jitter) == (64, 0)
    assert found.delay == pytest.approx(-0.011, abs=5e-4)


def test_a_diagnosis_that_is_left_out_says_why(cli):
    np.save("x.npy", scope(edges(), rate=6))
    assert "6.0 samples an interval" in cli("receive", "--from", "x.npy").out
    found = cli("receive", "--from", "x.npy", "--json").json
    assert found["edges"] is None and "no diagnosis" in found["warnings"][-1]
    cli("transmit", "--to", "x.cf32", "--frames", 1, "--blocks-per-frame", 2)
    assert cli("receive", "--from", "x.cf32", "--json").json["warnings"] == []
