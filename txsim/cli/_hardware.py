"""What `receive` adds for a capture of real switching hardware."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from txsim.cli._output import note
from txsim.cli._storing import storing
from txsim.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from txsim.bench import Diagnosis
    from txsim.streaming import Receiver, Reception
    from txsim.transports import Source


def check_fit_is_possible(source: "Source", options: Mapping[str, Any]) -> None:
    if options["fit_out"] and (source.live or not source.is_real):
        raise InputError("--fit-out needs a file that holds the switching waveform: leave it out")


def examine(
    receiver: "Receiver", source: "Source", origin: str, options: Mapping[str, Any]
) -> "tuple[Diagnosis | None, str | None]":
    """Diagnose the edges or say why not, and write the fit if it was asked for."""
    if not source.is_real or not (summary := receiver.summary()).frames:
        return None, None
    if summary.driver_faults:
        return None, "the sender's fault must be mended first"
    from txsim.bench.diagnosis import DEFAULT_SNR_DB, diagnose
    from txsim.report.hardware import left_out, write_fit

    snrs_db = [point.snr_db for point in summary.points]
    snr_db = snrs_db[0] if len(snrs_db) == 1 else DEFAULT_SNR_DB
    try:
        diagnosis = diagnose(receiver, source, snr_db, options["threads"])
    except InputError as reason:
        return None, str(reason)
    if path := options["fit_out"]:
        what = "this hardware"
        if missing := left_out(diagnosis):
            what = f"only a part of this hardware. It leaves out {', and '.join(missing)}"
        with storing(path):
            write_fit(path, diagnosis, origin)
            note(f"Wrote {path}: `txsim run --config {path}` simulates {what}.")
    return diagnosis, None


def figure_maker(
    reception: "Reception", diagnosis: "Diagnosis | None"
) -> Callable[[], "Figure"] | None:
    def make() -> "Figure":
        from txsim.report.hardware_figure import hardware_figure

        return hardware_figure(reception, diagnosis)

    return make if diagnosis or reception.points else None


def result(
    reception: "Reception", diagnosis: "Diagnosis | None", why_none: str | None, as_json: bool
) -> dict[str, Any] | str:
    from txsim.report.reception import reception_text

    if as_json:
        if why_none:
            warning = f"no diagnosis of the edges: {why_none}"
            note(f"txsim: warning: {warning}")
            reception = replace(reception, warnings=(*reception.warnings, warning))
        return reception.to_mapping() | {"edges": diagnosis and diagnosis.to_mapping()}
    parts = [reception_text(reception)] if reception.frames else []
    if diagnosis or reception.points:
        from txsim.report.hardware import curve_text, diagnosis_text

        parts += [curve_text(reception)] if reception.points else []
        parts += [diagnosis_text(diagnosis)] if diagnosis else []
    parts += [f"There is no diagnosis of the edges: {why_none}."] if why_none else []
    return "\n\n".join(parts)
