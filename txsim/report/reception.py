"""A reception in words, and the file that it carried."""

from itertools import count
from pathlib import Path

from txsim._base.files import atomic_path, is_pipe, open_pipe, write_all
from txsim.modem.any_rate import any_rate_named
from txsim.modem.fitted.names import is_fitted
from txsim.report.text import format_estimate
from txsim.report.units import with_prefix
from txsim.streaming import ChannelPoint, PathReport, PayloadReport, Reception

_RANGES_NAMED = 20
NOISELESS_DB = 70.0  # past this, what is measured is the filters' leakage and rounding
_FLAT_DB = 1.0  # less ripple costs under 0.002 bit
_UNEVEN_DB = 1.0  # if the decoder's SNR is this far under the link's, the advice says why
_REFERENCES = {
    "levels": "half the swing between the two levels",
    "rms_gain": "the RMS gain in the band, which is more than half the swing",
    "peak_gain": "the gain at the band's strongest frequency",
}


def reception_text(reception: Reception) -> str:
    """The report that `receive` and `loopback` print."""
    return "\n".join(f"{name:<17}{text}" for name, text in reception_rows(reception).items())


def reception_rows(reception: Reception) -> dict[str, str]:
    """Each line of that report, under its name."""
    r = reception
    rows = {"frames": f"{r.frames} received, {r.frames_lost} lost"}
    if r.blocks_repeated:
        rows["repeats"] = (
            f"{r.blocks_repeated} of {r.blocks} blocks repeat earlier ones, "
            "and the standard errors count each block once"
        )
    noiseless = r.snr_db is not None and r.snr_db > NOISELESS_DB
    if r.snr_db is not None:
        assert r.carrier_offset is not None and r.carrier_from_tuning is not None
        carrier = _frequency_text(r.carrier_from_tuning, r.sample_rate_hz)
        if abs(r.carrier_from_tuning - r.carrier_offset) * (r.samples_per_interval or 0) > 0.5:
            error = _frequency_text(r.carrier_offset, r.sample_rate_hz)
            carrier += f" ({error} from where `transmit` puts it)"
        rows["signal"] = (
            f"{r.scheme}, N = {r.block_length}, {r.samples_per_interval:.6g} samples per interval"
        )
        if r.symbol_rate_hz:
            rows["signal"] += f", W = {with_prefix(r.symbol_rate_hz / 2, 'Hz', 6)}"
        rows["signal"] += ", two streams" * (r.streams == 2)
        rows["offsets"] = f"carrier {carrier}"
        rows["offsets"] += "" if r.clock_ppm is None else f", clock {r.clock_ppm:+.1f} ppm"
        rows["offsets"] += ", spectrum inverted" if r.inverted else ""
        measured = f"{format_estimate(r.snr_db, r.snr_db_stderr, 2)} dB"
        rows["SNR"] = "no noise to speak of" if noiseless else measured
        rows["SNR"] += "" if r.sinr_db is None else f" ({r.sinr_db:.2f} dB counting distortion)"
    if r.path and (words := path_text(r.path)):
        rows["path"] = words
    if r.mi_lower is not None:
        rows["simple receiver"] = rate_text(r, " bits per sample, or more")
    if r.payload:
        state = "whole" if r.payload.whole else "NOT whole"
        rows["payload"] = f"{r.payload.bytes} bytes, {state}"
        if r.payload.whole and r.payload.ending == "open":
            rows["payload"] += " up to the last frame heard (the sender marks no end)"
        if r.payload.repaired_words:
            rows["payload"] += f" ({r.payload.repaired_words} codewords repaired)"
        rows["rate"] = f"{r.payload.rate}: {r.payload.delivered_rate:.3f} bits per sample"
    if r.bound is not None and not noiseless:
        rows["bound"] = f"{r.bound:.3f} bits per sample at that SNR"
        if r.above_bound:
            rows["why above it"] = r.above_bound
    if r.fault:
        rows["FAULT"] = r.fault
    elif r.net_rate is not None and (r.net_rate > 0 or r.payload):
        speed = (
            f" ({with_prefix(r.net_bits_per_second, 'bit/s', 4)})" if r.net_bits_per_second else ""
        )
        rows["net"] = f"{format_estimate(r.net_rate, r.net_rate_stderr)} after overheads{speed}"
    if reference := r.noise_reference:
        rows["reference"] = (
            f"the added noise is referred to an amplitude of {reference.amplitude:.4g}: "
            f"{_REFERENCES[reference.kind]}"
        )
    return rows


def _frequency_text(cycles: float, sample_rate_hz: float | None) -> str:
    if sample_rate_hz:
        return f"{cycles * sample_rate_hz:+.0f} Hz"
    return f"{cycles:+.5f} cycles per sample"


def path_text(path: PathReport, with_cost: bool = True) -> str:
    """The path's echoes and ripple in words, or an empty string if it is flat."""
    parts = [
        f"an echo {-echo.level_db:.0f} dB down, {abs(echo.delay):.1f} intervals "
        + ("late" if echo.delay > 0 else "early")
        for echo in path.echoes
    ]
    if path.reverberation_db is not None:
        share = 10 ** (path.reverberation_db / 10)
        parts = [f"many echoes, as in a room, that hold {share:.1%} of the power"]
    if path.ripple_db > _FLAT_DB:
        cost = f", which costs about {path.cost_bits:.2f} bits per sample" if with_cost else ""
        parts.append(f"a gain that varies by {path.ripple_db:.1f} dB over the band{cost}")
    return "; ".join(parts)


def rate_text(measured: Reception | ChannelPoint, unit: str = "") -> str:
    """The simple receiver's rate, or the figure in brackets if it is no result."""
    figure = format_estimate(measured.mi_lower, measured.mi_stderr)
    if measured.fault:
        return f"FAULT ({figure})"
    return figure + unit if (measured.mi_lower or 0.0) > 0 else f"no rate shown ({figure})"


def save_payload(path: Path, data: bytes, report: PayloadReport) -> Path | None:
    """Write a received file, and return where it went.

    Only a whole file gets the name asked for. A damaged one goes to a new NAME.partial, and a pipe
    gets none of it: the result is then None.
    """
    if is_pipe(path):
        with open_pipe(path, "wb") as pipe:
            write_all(pipe, data if report.whole else b"", str(path))
        return path if report.whole else None
    if not report.whole:
        path = unused_name(path, "partial")
    with atomic_path(path) as scratch:
        scratch.write_bytes(data)
    return path


def unused_name(path: Path, suffix: str) -> Path:
    """The first of NAME.suffix, NAME.suffix.1 and so on that no file has."""
    names = (f"{path.name}.{suffix}{f'.{n}' if n else ''}" for n in count())
    return next(candidate for name in names if not (candidate := path.with_name(name)).exists())


def advice_text(reception: Reception) -> str:
    """How to send again a file whose codewords failed."""
    report = reception.payload
    if report is None or report.snr_db is None or report.needed_snr_db is None:
        return ""
    text = f"Rate {report.rate} needs an SNR of {report.needed_snr_db:.1f} dB, and the link has "
    if (found_db := reception.sinr_db or 0.0) > report.snr_db + _UNEVEN_DB:
        cause = reception.path and path_text(reception.path, with_cost=False)
        text += f"{found_db:.1f} dB, but not at every frequency that this rate relies on"
        text += f", because of {cause}" if cause else ""
    else:
        text += f"{report.snr_db:.1f} dB"
    if report.advised_rate is None:
        return f"{text}. No rate works there: raise the SNR, or mend the path"
    sent, advised = _bits_of(report.rate), _bits_of(report.advised_rate)
    is_sequential = report.rate.startswith("s")
    if advised >= sent and report.snr_db > report.needed_snr_db:
        cure = "send it again" if is_sequential else "send with more --repair"
        return f"{text}. That is enough, so look for bursts, dropouts or clock drift, or {cure}"
    if report.advised_path_db:
        return (
            f"{text}. Save what this command prints with --json as heard.json, and send again with "
            f"--path heard.json: that gets about {advised:.2f} bits per sample"
        )
    options = f"--rate {report.advised_rate} or --design-snr-db {report.advised_design_snr_db:g}"
    return f"{text}. Send it again with {options}"


def _bits_of(rate: str) -> float:
    return float(rate[1:]) if is_fitted(rate) else any_rate_named(rate).bits_per_sample


def damage_text(report: PayloadReport) -> str:
    """Which bytes of a received file are missing, in words."""
    end = f"whatever follows its first {report.bytes} bytes" * (report.ending == "missing")
    if not report.missing:
        return f"the file is missing {end}" if end else "the file does not match its hash"
    ranges = [f"{start}-{stop - 1}" for start, stop in report.missing[:_RANGES_NAMED]]
    more = len(report.missing) - len(ranges)
    rest = f" and {more} more ranges (--json lists all)" if more else ""
    total = f", and {end}" if end else f" of {report.bytes}"
    return f"the file is missing bytes {', '.join(ranges)}{rest}{total}"
