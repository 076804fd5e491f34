"""What the switch node does while both switches are off, behind an output network.

The network's current then charges the node, until a body diode stops it just past a rail. So an
edge comes early or late with the current's sign, and one that the current makes costs no C·V².

Currents are fractions of the load's with a plain wire, and times are in Nyquist intervals.
"""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from txsim._base.arrays import Complexes, Floats
from txsim._base.jit import helper_kernel, lean_kernel
from txsim.channel.ideal_filter import harmonics
from txsim.frontend.bridge_output import BridgeOutput
from txsim.frontend.energy import EnergyModel
from txsim.network import OutputCircuit
from txsim.waveform import Waveform

_RINGING = 64  # intervals of silence that part an isolated block from its own repeat
_FAST_FREQUENCIES = np.geomspace(2.0, 16.0, 24)  # what the node sees during a dead time
# The current is summed up to the first of these frequencies that misses less than this RMS. Going
# further is more exact, and slower.
_REACHES, _CURRENT_ERROR = (2, 4, 8, 16, 32), 0.02
# These trade accuracy against time too: the steps in a dead time, the intervals in which the coil's
# current settles before a block, and the passes over its edges.
_SUBSTEPS, _SETTLING, _MOST_PASSES = 6, 8.0, 6
_LATENESS, _HARD_SWING, _DIODE_CHARGE, _SLACK = range(4)
_LEAST_ADMITTANCE = 1e-9  # of the load's: less is an open circuit, and must not divide
_LEAST_CAPACITANCE = 1e-12  # keeps the step finite at a node with nothing connected
_TINY = 1e-300  # avoids 0/0 at DC when there is no coil


class FastInput(NamedTuple):
    """The network as a fast edge sees it: a coil, a conductance and a capacitor side by side.

    The coil has `resistance`, so that its current settles. What the whole network draws beyond
    these three lies below `reach`, in cycles per interval.
    """

    inverse_inductance: float
    resistance: float
    conductance: float
    capacitance: float
    reach: int = _REACHES[-1]


def periodic(waveform: Waveform) -> Waveform:
    """A cyclic block as it is, and an isolated one repeated after a silence."""
    if waveform.cyclic:
        return waveform
    return replace(waveform, block_length=waveform.block_length + _RINGING, cyclic=True)


def with_dead_time(
    gated: Waveform, dead_time: float, circuit: OutputCircuit, energy: EnergyModel
) -> BridgeOutput:
    """Each edge moves to where a step has the node's area. Half of `dead_time` is taken out."""
    ohms, intervals_per_second = (
        energy.load_ohms + energy.on_resistance_ohms,
        2 * energy.bandwidth_hz,
    )
    capacitance = energy.switch_farads * ohms * intervals_per_second
    node = np.array([dead_time, capacitance, 1 + energy.diode_volts / energy.supply_volts])
    # Moved edges change the currents a little, and more where the edges are dense.
    passes = min(2 + int(gated.edge_counts.mean() / gated.block_length / 2), _MOST_PASSES)
    output = replace(gated, times=gated.times + dead_time / 2)
    for _ in range(passes):
        found = _at_edges(gated, output, circuit, node)
        times = np.maximum.accumulate(gated.times + dead_time * found[_LATENESS], axis=1)
        if gated.cyclic:
            times = np.minimum(times, times[:, :1] + gated.block_length)
        output = replace(gated, times=times)
    hard_swings, diode_charge, slack = found[[_HARD_SWING, _DIODE_CHARGE, _SLACK]].sum(axis=2)
    shape = (output.times - dead_time / 2, output.levels, output.block_length, output.cyclic)
    return BridgeOutput(*shape, hard_swings=hard_swings, diode_charge=diode_charge, slack=slack)


@lru_cache(maxsize=64)
def fast_input(circuit: OutputCircuit) -> FastInput:
    from scipy.optimize import nnls  # slow to import

    s, current = 2j * np.pi * _FAST_FREQUENCIES, circuit.gains(_FAST_FREQUENCIES)[1]
    admittance = current / (1 - circuit.source_share * current)
    terms = np.column_stack([1 / s, np.ones_like(s), s, admittance])
    terms /= abs(admittance[:, None]) + _LEAST_ADMITTANCE
    stacked = np.vstack([terms.real, terms.imag])
    inverse, conductance, capacitance = map(float, nnls(stacked[:, :3], stacked[:, 3])[0])
    fast = FastInput(
        inverse, 1 / np.clip(inverse, _LEAST_ADMITTANCE, 1.0), conductance, capacitance
    )
    for reach in _REACHES:
        frequencies = np.geomspace(reach, 4 * _REACHES[-1], 64)
        missed = 2 * abs(_slow_admittance(circuit, fast, frequencies) / (np.pi * frequencies)) ** 2
        if np.trapezoid(missed, frequencies) < _CURRENT_ERROR**2:
            return fast._replace(reach=reach)
    return fast


def _slow_admittance(circuit: OutputCircuit, fast: FastInput, frequencies: Floats) -> Complexes:
    s, current = 2j * np.pi * frequencies, circuit.gains(frequencies)[1]
    across = (fast.conductance + s * fast.capacitance) * (1 - circuit.source_share * current)
    coil = fast.inverse_inductance / (s + fast.resistance * fast.inverse_inductance + _TINY)
    return np.asarray(current - across - coil)


@lru_cache(maxsize=16)
def _slow_lines(circuit: OutputCircuit, period: int) -> Complexes:
    fast = fast_input(circuit)
    return _slow_admittance(circuit, fast, np.arange(fast.reach * period + 1) / period)


def _at_edges(gated: Waveform, output: Waveform, circuit: OutputCircuit, node: Floats) -> Floats:
    """The coil's current has a kink at each edge, so it is followed in time; the rest by FFT."""
    output, fast = periodic(output), fast_input(circuit)
    lines = _slow_lines(circuit, output.block_length)
    spectrum = (harmonics(output, len(lines) - 1) * lines).astype(np.complex64)
    size = scipy.fft.next_fast_len(3 * len(lines), real=True)
    slow = np.asarray(scipy.fft.irfft(spectrum, size, norm="forward"), np.float64)
    found = np.zeros((4, *gated.times.shape))
    setting = np.array([*fast[:4], *node, output.block_length])
    _follow(gated.times, gated.levels, slow, setting, found)
    return found


@lean_kernel
def _follow(times: Floats, levels: Floats, slow: Floats, setting: Floats, found: Floats) -> None:
    """`slow` holds the slow current on an even grid over one period."""
    inverse, resistance, conductance, own_capacitance = (
        setting[0],
        setting[1],
        setting[2],
        setting[3],
    )
    dead_time, capacitance, clamp, period = setting[4], setting[5], setting[6], setting[7]
    edges, step, decay = times.shape[1], dead_time / _SUBSTEPS, inverse * resistance
    capacitance += own_capacitance
    yielding = 1 / (capacitance + step * conductance + step * step * inverse + _LEAST_CAPACITANCE)
    for block in range(len(times)):
        first = -1  # earlier periods settle the coil's current
        while times[block, first % edges] + first // edges * period > times[block, 0] - _SETTLING:
            first -= 1
        level = levels[block, (first - 1) % edges]
        coil, now = level / resistance * (inverse > 0), -np.inf
        for count in range(first, edges):
            edge = count % edges
            time, target = times[block, edge] + count // edges * period, levels[block, edge]
            if target == level:
                continue
            if inverse > 0:
                rest = level / resistance
                coil = rest + (coil - rest) * math.exp(-decay * max(time - now, 0.0))
            other, slope = _value_and_slope(slow[block], time, period)
            volts, area, charge = level, 0.0, 0.0
            for _ in range(_SUBSTEPS):
                # Implicit, so that it holds for a node with no capacitance too.
                coil, other = coil / (1 + step * decay), other + step * slope
                free = (capacitance * volts - step * (coil + other)) * yielding
                held = min(max(free, -clamp), clamp)
                moving = 1.0 if held == free else (held - volts) / (free - volts)
                mean = held - moving * (held - volts) / 2
                found[_SLACK, block, edge] += step * (1 - mean * mean) * (count >= 0)
                charge += abs(free - held) / yielding
                volts, area, coil = held, area + mean, coil + step * inverse * mean
            found[_LATENESS, block, edge] = (target - area / _SUBSTEPS) / (target - level)
            found[_HARD_SWING, block, edge] = (target - volts) ** 2 / 4
            found[_DIODE_CHARGE, block, edge] = charge
            level, now = target, time + dead_time


@helper_kernel
def _value_and_slope(grid: Floats, time: float, period: float) -> tuple[float, float]:
    """Of the cubic through the four nearest points."""
    size = len(grid)
    place = time / period * size
    index, x = math.floor(place), place - math.floor(place)
    if 1 <= index < size - 2:
        a, b, c, d = grid[index - 1], grid[index], grid[index + 1], grid[index + 2]
    else:
        a, b = grid[(index - 1) % size], grid[index % size]
        c, d = grid[(index + 1) % size], grid[(index + 2) % size]
    square, cube = (a + c) / 2 - b, (d - a) / 6 + (b - c) / 2
    linear = c - b - square - cube
    value = b + x * (linear + x * (square + x * cube))
    return value, (linear + x * (2 * square + 3 * x * cube)) * size / period
