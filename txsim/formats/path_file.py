"""The files that describe a path: Touchstone, a table of text, or what `txsim receive` printed."""

import json
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from txsim.errors import InputError
from txsim.formats.response_csv import decibels, read_response
from txsim.formats.touchstone import read_sweep_text, two_port
from txsim.frontend import FrontEnd
from txsim.network import SignalPath

_MOST_SOUNDED_SNR_DB = 45.0  # a capture with no noise shows more than any link should count on
_USUAL_SYMBOL_RATE_HZ = 400e3  # what `transmit` sends at, for samples that state no rate
_SOUNDING_ERROR_DB = 0.3  # a fitted rate has less margin than a short measurement has error
_AGAIN = "save what `txsim receive --json` prints for test frames"


def read_path(path: str | os.PathLike[str]) -> SignalPath:
    """Read the path between a load and a receiver, as `--path` does. The content tells the format.

    Of a two-port Touchstone file it takes S21. A table of text has columns of hertz, dB and
    optionally degrees. The JSON that `txsim receive --json` printed holds the path that the
    receiver found, scaled to a mean power gain of 1. docs/design.md has the details.
    """
    path = Path(path)
    text = read_sweep_text(path, "save the path as a .s2p or a .csv file")
    if text.lstrip().startswith("{") or path.suffix.lower() == ".json":
        return _sounded(path, text)
    option_line = r"(?m)^\s*(#\s*[kmg]?hz\s+[syzgh]\b|\[version\])"
    if re.fullmatch(r"\.([syzgh]\d+p|ts)", path.suffix.lower()) or re.search(option_line, text):
        frequencies_hz, matrices, _ = two_port(path, text)
        gains = matrices[:, 1, 0]
        return SignalPath(frequencies_hz, decibels(gains), np.angle(gains, deg=True), path.name)
    return SignalPath(*read_response(str(path), text), path.name)


def _sounded(path: Path, text: str) -> SignalPath:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}): {_AGAIN}") from error
    if not isinstance(document, dict) or document.get("format") != "txsim-reception":
        raise InputError(f"{path} is not the result of a reception: {_AGAIN}")
    if not isinstance(found := document.get("path"), dict):
        raise InputError(f"{path} holds no path, since no frame was received: {_AGAIN}")
    if not isinstance(gains_db := found.get("gains_db"), list):
        raise InputError(f"{path} is from a release that gave no path's gains: {_AGAIN} again")
    bandwidth_hz = (_figure(document, "symbol_rate_hz") or _USUAL_SYMBOL_RATE_HZ) / 2
    snr_db = _sounded_snr_db(document)
    if isinstance(payload := document.get("payload"), dict) and payload.get("advised_path_db"):
        gains_db, snr_db = payload["advised_path_db"], _figure(payload, "advised_design_snr_db")
    return SignalPath(
        np.linspace(0.0, bandwidth_hz, len(gains_db) if isinstance(gains_db, list) else 0),
        gains_db,
        name=path.name,
        sounded_bandwidth_hz=float(f"{bandwidth_hz:.4g}"),  # without the clocks' error
        sounded_snr_db=snr_db and round(min(snr_db, _MOST_SOUNDED_SNR_DB), 2),
    )


def _sounded_snr_db(document: dict[str, Any]) -> float | None:
    """To design for. It counts any distortion beyond the default clock's, which a design adds."""
    snr_db, sinr_db = _figure(document, "snr_db"), _figure(document, "sinr_db")
    # With --snr-db the SNR at the top is that of added noise, and refers to another level.
    if "as_captured" in document or snr_db is None or sinr_db is None:
        return None
    noise, error = (10 ** (-np.clip(db, -90.0, 90.0) / 10) for db in (snr_db, sinr_db))
    return float(-10 * np.log10(max(noise, error - FrontEnd().distortion))) - _SOUNDING_ERROR_DB


def _figure(document: dict[str, Any], key: str) -> float | None:
    try:
        return float(document[key])
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
