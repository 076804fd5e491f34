"""Two-port Touchstone files, versions 1 and 2, as analysers and simulators save them.

scikit-rf's `Touchstone` class turns the numbers into matrices. It gets a tidied and checked copy of
the text, because it reads the option line by position, names no line in its errors, and never
returns from a `[Reference]` that is cut short. Its `Network` class must not be used: given a path,
that may unpickle the file, and so run any code in it.
"""

import io
import os
import re
import warnings
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path

import numpy as np

from txsim._base.arrays import Complexes, Floats
from txsim._base.checks import check_number
from txsim._base.files import as_text
from txsim.errors import InputError
from txsim.network.measured import MeasuredNetwork

MAX_BYTES = 32_000_000  # an analyser's 100,001 points take about 20 MB

_OPTIONS = {"unit": "ghz mhz khz hz", "kind": "s y z g h", "format": "ma ri db"}  # defaults first
# At each port: +1 where a parameter gives the voltage from the current, and −1 for the reverse.
_SIGNS = {"z": (1, 1), "y": (-1, -1), "h": (1, -1), "g": (-1, 1)}
_NOISE_NUMBERS = 5
_SAVE = "save the filter as a two-port Touchstone file (.s2p)"


@dataclass
class _Contents:
    options: dict[str, str] = field(default_factory=dict)
    keywords: dict[str, str] = field(default_factory=dict)
    lines: list[tuple[int, list[float]]] = field(default_factory=list)  # by their line numbers
    port_impedances: list[str] = field(default_factory=list)  # HFSS gives them in comments


def read_touchstone(path: str | os.PathLike[str]) -> MeasuredNetwork:
    """Read the passive two-port in the Touchstone file at `path`, with port 1 facing the bridge.

    The file may hold S, Y, Z, G or H parameters at any reference resistances, and be up to 32 MB
    long. Noise parameters are ignored. Anything else raises `InputError` with the cause.

    To use the result as a link's output filter, give it to `FrontEnd` as `network`.
    """
    path = Path(path)
    return MeasuredNetwork(*two_port(path, read_sweep_text(path, _SAVE)), path.name)


def two_port(path: Path, text: str) -> tuple[Floats, Complexes, Floats]:
    """The frequencies in hertz, the S-matrices and the ports' ohms, whether passive or not."""
    contents = _scan(path, text)
    _check_two_port(path, contents)
    references = _references(path, contents)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        frequencies_hz, matrices, port_ohms = _matrices(path, contents)
        if contents.options["kind"] != "s":
            matrices = _as_scattering(path, contents, matrices, references)
        elif contents.port_impedances:
            matrices = _from_port_impedances(path, matrices, port_ohms, references)
    return frequencies_hz, matrices, references


def read_sweep_text(path: Path, cure: str) -> str:
    """The text of an analyser's file, in lower case. `cure` says what kind of file to give."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a regular file: {cure}")
        if (size := path.stat().st_size) > MAX_BYTES:
            raise InputError(
                f"{path} has {size / 1e6:.1f} MB, and the limit for a sweep is "
                f"{MAX_BYTES / 1e6:.0f} MB: save a sweep with fewer points"
            )
        with path.open("rb") as file, as_text(file) as decoded:
            text = decoded.read(MAX_BYTES).rstrip("\0\x1a")
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}): check the path") from error
    if re.search("[\0-\x08]", text):
        raise InputError(f"{path} is not a text file: {cure}")
    return text.lower().replace("\ufeff", "").replace("\u2212", "-")


def _scan(path: Path, text: str) -> _Contents:
    """Sort the lines into options, keywords and numbers, and drop comments and titles."""
    contents = _Contents()
    section = ""
    unread = None  # a line that starts with #, but may be only a title
    for number, whole in enumerate(text.split("\n"), 1):
        line, _, comment = (part.strip() for part in whole.partition("!"))
        if comment.startswith("port impedance") and contents.lines:
            contents.port_impedances.append(comment.replace("impedance", "impedance ", 1))
        if keyword := re.match(r"\[([^]]*)\](.*)", line):
            section = " ".join(keyword[1].replace("-", " ").split())
            contents.keywords[section] = keyword[2].strip()
        elif not line.strip(",;") or section in ("begin information", "noise data", "end"):
            continue
        elif line.startswith("#"):
            contents.options = contents.options or _options(line)
            unread = unread or (number, line)
        elif section == "reference" and len(contents.keywords[section].split()) < 2:
            contents.keywords[section] += " " + line
        elif values := _numbers(line):
            contents.lines.append((number, values))
        elif contents.lines or (contents.options and re.match(r"[-+.]?\d", line)):
            raise InputError(
                f"{path}, line {number}, is not a row of numbers ({line[:40]!r}): mend it, or "
                "start it with ! if it is a comment"
            )
    if not contents.lines:
        raise InputError(f"{path} holds no Touchstone data: {_SAVE}")
    if unread and not contents.options:
        raise InputError(
            f"{path}, line {unread[0]}, is not an option line ({unread[1][:40]!r}): write one like "
            "'# MHz S RI R 50'"
        )
    contents.options = contents.options or _options("#")
    return contents


def _options(line: str) -> dict[str, str]:
    """The option line's fields, in any order, with the standard's defaults; none if it is bad."""
    options = {key: choices.split()[0] for key, choices in _OPTIONS.items()} | {"ohms": "50"}
    if ohms := re.search(r"\br\s*=?\s*([-+.\d][-+.,\de\s]*)(?:ohms?)?", line):
        options["ohms"] = ohms[1]
        line = line.replace(ohms[0], " ")
    for word in re.findall(r"[^\s,;#]+", line):
        keys = [key for key, choices in _OPTIONS.items() if word in choices.split()]
        if not keys:
            return {}
        options[keys[0]] = word
    return options


def _numbers(line: str) -> list[float]:
    """The numbers on a line, or none if it holds anything else."""
    # A comma is a decimal mark if something else parts the numbers, and no point does that job.
    if "," in line and "." not in line and not re.search(r",\s|,[^\s;]*,", line):
        line = line.replace(",", ".")
    try:
        return [float(word) for word in line.replace(",", " ").replace(";", " ").split()]
    except ValueError:
        return []


def _check_two_port(path: Path, contents: _Contents) -> None:
    # A point is a frequency and pairs, so a line that continues it has an even count of numbers.
    counts = [len(values) for _, values in contents.lines]
    first_point = counts[0] + sum(takewhile(lambda count: count % 2 == 0, counts[1:]))
    if "number of ports" in contents.keywords:
        ports = contents.keywords["number of ports"]
    elif suffix := re.fullmatch(r"\.[syzgh](\d+)p", path.suffix.lower()):
        ports = suffix[1]
    else:
        ports = "2"
    if ports == "2":
        ports = {3: "1", 19: "3", 33: "4"}.get(first_point, "2")
    if ports != "2":
        word = {"1": "one", "3": "three", "4": "four"}.get(ports, f"{ports!r:.12}".strip("'"))
        raise InputError(
            f"{path} is a {word}-port, and a filter has an input and an output: {_SAVE}"
        )
    if re.search("[dc]", contents.keywords.get("mixed mode order", "")):
        raise InputError(f"{path} holds the two modes of one balanced port: {_SAVE}")


def _references(path: Path, contents: _Contents) -> Floats:
    written = contents.keywords.get("reference", contents.options["ohms"])
    ohms = _numbers(written.strip(",; \t"))
    if len(ohms) not in (1, 2):
        raise InputError(
            f"{path} has the reference {written[:40]!r}: give one resistance, or one for each port"
        )
    for value in ohms:
        check_number(f"{path}'s reference resistance", value, 1e-3, 1e6)
    return np.resize(ohms, 2)


def _points(path: Path, contents: _Contents, width: int) -> list[list[float]]:
    """The `width` numbers of each frequency, with wrapped lines joined and noise data left out."""
    points: list[list[float]] = []
    start = 0
    for index, (number, values) in enumerate(contents.lines):
        if points and len(points[-1]) < width:
            if len(points[-1]) + len(values) > width:
                break
            points[-1] += values
            continue
        if points and (len(points[-1]) > width or values[0] <= points[-1][0]):
            rest = contents.lines[index:]
            if len(points[-1]) > width or all(len(row) == _NOISE_NUMBERS for _, row in rest):
                break
            if values[0] < points[-1][0]:
                raise InputError(
                    f"{path}, line {number}, goes back to a lower frequency: save one sweep, "
                    "in rising order"
                )
        points.append(list(values))
        start = number
    if len(points[-1]) != width:
        raise InputError(
            f"{path}, line {start}, has {len(points[-1])} numbers where a two-port has {width}: "
            f"if the file was cut short, copy it again, or else {_SAVE}"
        )
    promised = contents.keywords.get("number of frequencies")
    if promised and _numbers(promised) != [len(points)]:
        raise InputError(
            f"{path} has {len(points)} frequencies, but its [Number of Frequencies] says "
            f"{promised[:20]}: copy the whole file again, or mend that line"
        )
    return points


def _matrices(path: Path, contents: _Contents) -> tuple[Floats, Complexes, Complexes]:
    """The frequencies in hertz, the matrices as they are written, and HFSS's port impedances."""
    from skrf.io.touchstone import Touchstone  # slow to import, and seldom needed

    shape = contents.keywords.get("matrix format", "full")
    order = contents.keywords.get("two port data order", "21_12")
    if shape not in ("full", "upper", "lower") or order not in ("12_21", "21_12"):
        raise InputError(
            f"{path} has the matrix format {shape[:20]!r} and the data order {order[:20]!r}: give "
            "Full, Upper or Lower, and 12_21 or 21_12"
        )
    points = _points(path, contents, 9 if shape == "full" else 7)
    impedances = contents.port_impedances
    counts = {len(_numbers(line.removeprefix("port impedance"))) for line in impedances}
    if impedances and (len(impedances) != len(points) or counts not in ({4}, {8})):
        raise InputError(
            f"{path} does not give both port impedances at each frequency: export it "
            "renormalised to 50 ohm, without the comments on gamma and impedance"
        )
    lines = [
        "[Version] 2.0",
        # Always S, since scikit-rf scales the Y, G and H of version 1 as if they were Z.
        f"# {contents.options['unit']} s {contents.options['format']} r 50",
        "[Number of Ports] 2",
        # A triangle has no order, and in the other one scikit-rf mirrors its empty half.
        f"[Two-Port Data Order] {order if shape == 'full' else '12_21'}",
        f"[Matrix Format] {shape}",
        "[Network Data]",
        *(" ".join(map(repr, point)) for point in points),
        *(f"! {line}" for line in impedances),
    ]
    text = io.StringIO("\n".join(lines) + "\n")
    text.name = "tidied.s2p"
    read = Touchstone(text)
    return read.f, read.s, np.asarray(read.z0, complex)


def _as_scattering(path: Path, contents: _Contents, matrices: Complexes, ohms: Floats) -> Complexes:
    """S from Y, Z, G or H. Version 1 writes those normalised, and version 2 in ohms and siemens."""
    signs = np.array(_SIGNS[contents.options["kind"]])
    if not contents.keywords.get("version", "1").startswith("1"):
        matrices = matrices / np.outer(ohms ** (signs / 2), ohms ** (signs / 2))
    try:
        return np.asarray(
            signs[:, None] * np.linalg.solve(matrices + np.eye(2), matrices - np.eye(2))
        )
    except np.linalg.LinAlgError as error:
        raise InputError(f"{path} has no S-parameters at some frequency: export it as S") from error


def _from_port_impedances(
    path: Path, matrices: Complexes, port_ohms: Complexes, ohms: Floats
) -> Complexes:
    """Refer to `ohms` what HFSS left referred to each port's own impedance at each frequency."""
    if not np.all(np.isfinite(port_ohms) & (port_ohms.real > 0)):
        raise InputError(
            f"{path} has a port that carries no wave: export it renormalised to 50 ohm"
        )
    # The voltage and current at each port (rows) for a travelling wave into each port (columns).
    scale = np.sqrt(port_ohms / ohms)[:, :, None]
    volts, amperes = scale * (np.eye(2) + matrices), (np.eye(2) - matrices) / scale
    try:
        return np.asarray((volts - amperes) @ np.linalg.inv(volts + amperes))
    except np.linalg.LinAlgError as error:
        raise InputError(f"{path} is not passive: export it renormalised to 50 ohm") from error
