"""A link's waveform, its spectrum at the bridge and at the load, and where its power goes."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from matplotlib.axes import Axes

from txsim.channel import lowpass
from txsim.config import LinkConfig
from txsim.errors import InputError
from txsim.frontend.on_carrier import CarrierOutput
from txsim.frontend.power import Lines
from txsim.link import Link
from txsim.network import OutputCircuit
from txsim.network.mask import BAND, NEIGHBOURS, Demands
from txsim.report import style
from txsim.report.output_stage import circuit_of, power_parts, short_name
from txsim.report.units import prefix_for, with_prefix
from txsim.results import LinkResult
from txsim.waveform import Waveform

_SHOWN_INTERVALS, _SPECTRUM_SAMPLES = 24, 4096
_CARRIER_CYCLES, _FIRST_INTERVAL = 16, 4
_SHOWN_CYCLES, _BANDS_PER_CYCLE = 3, 64


@lru_cache(maxsize=2)
def _link(config: LinkConfig) -> Link:
    """Kept, so that the waveform and the spectrum share one tuning."""
    return Link(config)


@dataclass(frozen=True)
class _Shown:
    output: Waveform | CarrierOutput
    circuit: OutputCircuit | None = None
    bandwidth_hz: float | None = None
    demands: Demands = Demands()  # noqa: RUF009

    @classmethod
    def of(cls, source: LinkResult | Waveform, samples: int) -> "_Shown":
        if isinstance(source, Waveform):
            return cls(source)
        config, last = source.config, source.points[-1]
        if config.own_parts:
            raise InputError(
                "a result does not hold parts of the user's own: draw link.example_waveform()"
            )
        blocks = max(1, samples // config.samples_per_block)
        output = _link(config).example_output(blocks, last)
        shown = output if isinstance(output, CarrierOutput) else output.waveform
        return cls(shown, circuit_of(config, last), config.stated_bandwidth_hz, config.demands)

    def lines(self, reach: float) -> Lines:
        output = self.output
        return output.lines(reach) if isinstance(output, CarrierOutput) else Lines.of(output, reach)


def draw_waveform(axes: Axes, source: LinkResult | Waveform) -> None:
    """The first intervals of the waveform, before and after the filters."""
    shown = _Shown.of(source, 1)
    if isinstance(shown.output, CarrierOutput):
        _draw_cycles(axes, shown, shown.output)
        return
    waveform, scale, unit = shown.output, 1.0, "Nyquist intervals"
    if shown.bandwidth_hz:
        size, prefix = prefix_for(_SHOWN_INTERVALS / (2 * shown.bandwidth_hz))
        scale, unit = 1 / (2 * shown.bandwidth_hz * size), f"{prefix}s".replace("u", "µ")
    corners, levels = waveform.corners()
    # A linear amplifier's output would hide under its filtered copy.
    width = 3.5 if isinstance(source, LinkResult) and source.config.scheme == "linear" else 0.9
    axes.plot(scale * corners[0], levels[0], color=style.GREY, lw=width, label="amplifier output")
    delays = 1 - np.arange(1, 17) / 16
    smooth = np.stack(
        [lowpass(waveform, shown.circuit, delay=delay)[0] for delay in delays], axis=1
    )
    instants = np.arange(1.0, waveform.block_length + 1)
    times = (instants[:, None] - delays).ravel()
    axes.plot(scale * times, smooth.ravel(), color=style.BLUE, label="filtered")
    axes.plot(
        scale * instants, smooth[:, -1], "o", ms=4, color=style.VERMILION, label="Nyquist samples"
    )
    axes.set(xlim=(0, scale * min(waveform.block_length + 1, _SHOWN_INTERVALS)), ylim=(-1.7, 2.2))
    style.finish(axes, "Waveform", f"time ({unit})", "level", None)
    axes.legend(loc="upper center", ncols=3, fontsize=8.5, frameon=False)


def _draw_cycles(axes: Axes, shown: _Shown, output: CarrierOutput) -> None:
    """A few cycles of the carrier, and what the filter leaves of them near the band."""
    assert shown.bandwidth_hz
    centre = output.band.centre
    size, prefix = prefix_for(_CARRIER_CYCLES / centre / (2 * shown.bandwidth_hz))
    scale = 1 / (2 * shown.bandwidth_hz * size)
    times = _FIRST_INTERVAL + np.linspace(0, _CARRIER_CYCLES / centre, 64 * _CARRIER_CYCLES)
    levels = output.waveform.values_at(times)[0]
    axes.plot(scale * times, levels, color=style.GREY, lw=0.9, label="amplifier output")
    envelope = output.envelope(NEIGHBOURS[1])
    envelope = (
        envelope.scaled(shown.circuit(envelope.offsets)) if shown.circuit else envelope.in_band()
    )
    turns = np.exp(2j * np.pi * (np.outer(times, centre + envelope.offsets) - 1 / 8))
    axes.plot(scale * times, (turns @ envelope.lines[0]).real, color=style.BLUE, label="filtered")
    axes.set(xlim=scale * times[[0, -1]], ylim=(-1.7, 2.2))
    unit = f"{prefix}s".replace("u", "µ")
    style.finish(axes, f"{_CARRIER_CYCLES} cycles of the carrier", f"time ({unit})", "level", None)
    axes.legend(loc="upper center", ncols=2, fontsize=8.5, frameon=False)


def draw_spectrum(axes: Axes, source: LinkResult | Waveform, name: str = "") -> None:
    """The spectrum at the amplifier and at the load, with any mask. `name` starts the title."""
    has_mask = isinstance(source, LinkResult) and source.config.mask
    shown = _Shown.of(source, _SPECTRUM_SAMPLES * (4 if has_mask else 1))
    band, limits, mask_db = shown.demands.band, shown.demands.limits, shown.demands.aclr_db
    reach, scale, unit = float(_SHOWN_CYCLES), 1.0, "cycles per Nyquist interval"
    if limits:
        last_row = max(map(abs, limits.mask.offsets_hz)) / (2 * limits.bandwidth_hz)
        reach = min(max(reach, 1.2 * last_row), limits.reach)
    if shown.bandwidth_hz:
        size, prefix = prefix_for(2 * reach * shown.bandwidth_hz)
        scale, unit = 2 * shown.bandwidth_hz / size, f"{prefix}Hz"
    lines = shown.lines(reach)
    distances = np.arange(lines.powers.shape[-1]) / lines.period
    kept = "the band" if shown.circuit else "band that the channel keeps"
    left = -scale * band.has_carrier
    axes.axvspan(left * BAND[1], scale * BAND[1], color=style.SKY, alpha=0.2, lw=0, label=kept)

    def draw(circuit: OutputCircuit | None, colour: str, label: str | None) -> None:
        densities = lines.at_load(circuit).mean(axis=0) * lines.period / np.where(distances, 2, 1)
        width = max(1, lines.period // _BANDS_PER_CYCLE)
        rows = np.stack([scale * band.sides(distances), densities])
        means = rows[..., : len(distances) // width * width].reshape(2, -1, width).mean(axis=2)
        xs, ys = means[:, means[0].argsort()]
        axes.plot(xs, 10 * np.log10(ys + 1e-14), color=colour, lw=1.2, label=label)

    if shown.circuit:
        draw(None, style.GREY, "amplifier")
    draw(shown.circuit, style.BLUE, "load" if shown.circuit or shown.demands else None)
    wanted, leaked = (float(x.mean()) + 1e-14 for x in lines.in_and_next_to_band(shown.circuit))
    lowest_db = 10 * np.log10(leaked / (2 * band.streams * (NEIGHBOURS[1] - NEIGHBOURS[0])))
    if mask_db is not None:
        allowed_db = lowest_db + 10 * np.log10(wanted / leaked) - mask_db
        xs = np.pad(
            scale * band.sides(np.array(NEIGHBOURS)), ((0, 0), (0, 1)), constant_values=np.nan
        )
        xs = xs.ravel()[:-1]
        label = f"mean that a {mask_db:g} dB mask allows"
        axes.plot(xs, np.full(len(xs), allowed_db), color=style.VERMILION, lw=2, label=label)
        label = "load's mean there"
        axes.plot(xs, np.full(len(xs), lowest_db), "--", color=style.BLUE, lw=1, label=label)
        lowest_db = min(lowest_db, allowed_db)
    if limits:
        offsets = np.linspace(-reach * band.has_carrier, reach, 4001)
        levels_db = limits.levels_db(offsets) + 10 * np.log10(wanted / band.streams)
        levels_db[(np.abs(offsets) < BAND[1]) | np.isinf(levels_db)] = np.nan
        axes.plot(
            scale * offsets,
            levels_db,
            color=style.PURPLE,
            lw=2,
            label=limits.mask.name,
        )
        lowest_db = float(np.nanmin(levels_db, initial=lowest_db))
    axes.set_xlim(left * reach, scale * reach)
    axes.set_ylim(bottom=max(axes.get_ylim()[0], lowest_db - 30))
    title = f"{name}Spectrum" + ("" if shown.circuit else " at the amplifier")
    if isinstance(source, LinkResult) and shown.circuit:
        title += f", behind {short_name(source.points[-1].filter)}"
    axis = "offset from the carrier" if band.has_carrier else "frequency"
    labels = (f"{axis} ({unit})", "two-sided density (dB)")
    if not (shown.circuit or shown.demands):
        style.finish(axes, title, *labels, "upper right")
    elif axes.figure.figure.get_layout_engine():
        style.finish(axes, title, *labels, "above", columns=2)
    else:  # a user's plain figure makes no room above its panel for so many entries
        bottom, top = axes.get_ylim()
        axes.set_ylim(bottom, top + 0.3 * (top - bottom))
        style.finish(axes, title, *labels, "upper right", columns=2)


def draw_power(axes: Axes, result: LinkResult, full_watts: float | None = None) -> None:
    """Where the supply's power goes at the last SNR. `full_watts` sets the scale's end."""
    point = result.points[-1]
    parts, supply = power_parts(result.config, point), point.supply_watts or 0.0
    size, prefix = prefix_for(full_watts or supply)
    watts, errors = np.transpose(list(parts.values())) / size
    colours = [style.GREEN] + [style.GREY] * (len(parts) - 1)
    bars = axes.barh(list(parts), watts, xerr=errors, color=colours)
    axes.bar_label(bars, [f"{x * size / supply:.1%}" for x in watts], padding=3, size=8.5)
    longest = full_watts / size if full_watts else watts.max()
    axes.set(xlim=(0, 1.15 * longest), ylim=(len(parts) - 0.4, -0.6))
    title = f"Where the supply's {with_prefix(supply, 'W', 3)} go, at {point.snr_db:g} dB"
    style.finish(axes, title, f"{prefix}W".replace("u", "µ"), "", None)
    axes.grid(False, axis="y")
