"""Warnings about options that do nothing, or that probably mean something else."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from txsim._base.units import parse_quantity
from txsim.cli._options import stored_bandwidth_hz, written_parameters
from txsim.cli._output import note
from txsim.errors import InputError
from txsim.parameters import PARAMETERS

if TYPE_CHECKING:
    from txsim.config import LinkConfig

_SECONDS_BELOW = 1e-5  # no hardware's time is so small a part of an interval


def was_given(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) is ParameterSource.COMMANDLINE


def warn_if_given(reasons: Mapping[str, str]) -> None:
    """`reasons` says, for the name of each option, why it does nothing."""
    for option in click.get_current_context().command.params:
        if option.name in reasons and was_given(option.name):
            flag = "/".join(option.opts + option.secondary_opts)
            note(f"txsim: warning: {flag} does nothing {reasons[option.name]}")


def advise_on(
    configs: Sequence["LinkConfig"],
    options: Mapping[str, Any],
    entries: Mapping[str, Any] | None = None,
    unused: Mapping[str, str] | None = None,
) -> None:
    """`entries` are the parameters as they were written, if not in `options` and its config file.

    `unused` are further parameters that this command does not use, with the reason.
    """
    from txsim.config import LinkConfig
    from txsim.report.output_stage import cautions

    if entries is None:
        entries = written_parameters({**options, "snr_db": None})
    for name, value in entries.items():
        for item in value if isinstance(value, list) else [value]:
            _warn_of_bare_seconds(name, item)
    _warn_of_stretched_times(configs[0], options)
    for caution in dict.fromkeys(text for config in configs for text in cautions(config)):
        note(f"txsim: warning: {caution}")
    idle, defaults = [_idle_parameters(config) for config in configs], LinkConfig().to_mapping()
    reasons = {name: why for name, why in idle[0].items() if all(name in other for other in idle)}
    for name, reason in (reasons | dict(unused or {})).items():
        if options.get(name) is not None:
            note(f"txsim: warning: --{name.replace('_', '-')} does nothing {reason}")
        elif entries.get(name) not in (None, defaults.get(name)):
            note(f"txsim: warning: {name} does nothing {reason}")


def _warn_of_stretched_times(config: "LinkConfig", options: Mapping[str, Any]) -> None:
    """A stored run counts its times in intervals, however they were given."""
    from txsim.frontend.front_end import TIMES, FrontEnd

    stored_hz, now_hz = stored_bandwidth_hz(options), config.stated_bandwidth_hz
    if (
        not (options.get("bandwidth_hz") and stored_hz and now_hz)
        or abs(now_hz / stored_hz - 1) < 0.01
    ):
        return
    hardware, usual = config.front_end, FrontEnd()
    moved = [
        f"--{name.replace('_', '-')}"
        for name in TIMES
        if options.get(name) is None and getattr(hardware, name) != getattr(usual, name)
    ]
    if moved:
        note(
            f"txsim: warning: a stored run counts times in intervals, so at this bandwidth they "
            f"last "
            f"{stored_hz / now_hz:.3g} times as long: to keep their seconds, give "
            f"{', '.join(moved)} again"
        )


def _warn_of_bare_seconds(name: str, value: object) -> None:
    if name in PARAMETERS and PARAMETERS[name].kind == "time" and value is not None:
        time, has_unit = parse_quantity(name, value, "s")
        if not has_unit and 0 < abs(time) < _SECONDS_BELOW:
            note(
                f"txsim: warning: {name} is {time:g} Nyquist intervals, which is next to nothing: "
                f"for seconds write {time:g}s, and give bandwidth_hz"
            )


def _idle_parameters(config: "LinkConfig") -> dict[str, str]:
    from txsim.config import BASELINES
    from txsim.frontend.dacs import DACS
    from txsim.network.design import FILTER_TYPES
    from txsim.receiver.bracket import why_no_bracket

    front_end = config.front_end
    quick = bool(config.carrier_hz) or config.estimator == "quick" or config.scheme in BASELINES
    no_bracket = quick or why_no_bracket(config.make_encoder()) is not None
    designed, no_ladder = (
        front_end.filter_order or config.chooses_filter,
        "without a filter_order or aclr_db",
    )
    no_ladder = "beside a network" if front_end.network else no_ladder
    kinds = {front_end.filter_type or "butterworth"} if designed else set()
    if config.chooses_filter and not front_end.filter_type:
        kinds = set(FILTER_TYPES)
    cases = {
        "filter_cutoff": (not front_end.filter_order, "without a filter_order"),
        "filter_type": (not designed, no_ladder),
        "coil_q": (not designed, no_ladder),
        "filter_ripple_db": (not kinds - {"butterworth"}, "but for a Chebyshev or elliptic ladder"),
        "filter_stop_db": ("elliptic" not in kinds, "but for an elliptic ladder"),
        "diode_volts": (
            not (front_end.dead_time and (designed or front_end.network)),
            "without a dead_time and an output filter",
        ),
        "linear_input": (config.scheme != "linear", "but for scheme linear"),
        **{
            setting: (
                setting not in front_end.dac_kind.settings and not config.chooses_dac,
                f"without dac {name}",
            )
            for name, kind in DACS.items()
            for setting in kind.settings
        },
        "droop_time": (not front_end.supply_droop, "without a supply_droop"),
        "ripple_frequency": (not front_end.supply_ripple, "without a supply_ripple"),
        "effort": (no_bracket, "here: it is the bracket's, and this run takes the quick bound"),
    }
    if config.scheme == "linear":
        of_a_switch = [name for name, p in PARAMETERS.items() if p.group == "hardware"]
        of_a_switch += ["switch_farads", "gate_joules", "diode_volts"]
        cases |= dict.fromkeys(
            of_a_switch, (True, "for the linear amplifier, whose one fault is clipping")
        )
    return {name: reason for name, (is_idle, reason) in cases.items() if is_idle}


def refuse_if_given(options: Mapping[str, Any], names: tuple[str, ...], reason: str) -> None:
    for name in names:
        if options[name] is not None:
            raise InputError(f"--{name.replace('_', '-')} {reason}: leave it out")
