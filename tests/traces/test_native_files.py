"""Instruments' and simulators' own files, made here after their descriptions."""

import gzip
import io
import struct
import zipfile
import zlib

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from seeds import SEED

from txsim import InputError
from txsim.formats import scopes, signals
from txsim.traces import read_trace
from txsim.transports import TransportOptions, open_source

STEP = 4e-9
LEVELS = np.r_[0, 1, np.random.default_rng(SEED).integers(0, 2, 58)].repeat(5)
VOLTS, SECONDS = 3.25 * LEVELS, STEP * np.arange(300)
FLAT = np.ones(300)


def ltspice(flags="", runs=(VOLTS,), encoding="utf-16-le", maker="LTspice XVII"):
    seconds, values = np.tile(SECONDS, len(runs)), np.concatenate(runs)
    head = (
        f"Title: * 上.asc\nPlotname: Transient Analysis\nFlags: real forward {flags}\n"
        f"No. Variables: 3\nNo. Points: {len(values):12}\nCommand: {maker}\nVariables:\n"
        "\t0\ttime\ttime\n\t1\tV(vdd)\tvoltage\n\t2\tV(out)\tvoltage\n"
    )
    if flags == "ascii":
        lines = (f"{n}\t\t{SECONDS[n]}\r\n\t5\r\n\t{VOLTS[n]}\r\n" for n in range(300))
        return f"{head}Values:\n{''.join(lines)}".encode(encoding)
    is_ltspice = "LTspice" in maker
    seconds[2::3] *= -1 if is_ltspice else 1
    kind = "<f4" if is_ltspice and flags != "double" else "<f8"
    columns = [seconds, np.full(len(values), 5, kind), values.astype(kind)]
    parts = columns if flags == "FastAccess" else [np.rec.fromarrays(columns)]
    return f"{head}Binary:\n".encode(encoding) + b"".join(part.tobytes() for part in parts)


def keysight(*waveforms, mark=b"AG10"):
    """Each waveform is a label, and then pairs of a type of buffer and its values."""
    size, body = "Q" if mark[2:] == b"03" else "I", b""
    for label, *buffers in waveforms:
        fields = 140, 1, len(buffers), 300, 1, 0, 0, STEP, 0, 2, 1, b"", b"", b"", label, 0, 0
        body += struct.pack("<5if3d2i16s16s24s16sdI", *fields)
        for kind, values in buffers:
            values, form = values.astype("u1" if kind == 6 else "<f4"), f"<ihh{size}"
            body += struct.pack(form, struct.calcsize(form), kind, values.itemsize, values.nbytes)
            body += values.tobytes()
    return mark + struct.pack(f"<{size}I", 0, len(waveforms)) + body


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def sigrok(channels, stream, raw, part_bytes=52):
    starts = range(0, len(raw), part_bytes)
    parts = {f"{stream}-{n + 1}": raw[at : at + part_bytes] for n, at in enumerate(starts)}
    metadata = f"[global]\nsigrok version=0.5.2\n\n[device 1]\nsamplerate=250 MHz\n{channels}\n"
    return zipped({"version": "2", "metadata": metadata, **dict(sorted(parts.items()))})


def mat(variables, **options):
    savemat(file := io.BytesIO(), variables, **options)
    return file.getvalue()


def isf():
    head = (
        ':WFMPRE:BYT_NR 1;BIT_NR 8;ENCDG BINARY;BN_FMT RI;BYT_OR MSB;WFID "Ch3";NR_PT 300;PT_FMT Y;'
        f'XUNIT "s";XINCR {STEP};XZERO 0;PT_OFF 0;YUNIT "V";YMULT .125;YOFF 0;YZERO 0;:CURVE #3300'
    )
    return head.encode() + (26 * LEVELS).astype("i1").tobytes()


THREE_BYTES = np.c_[FLAT, 0 * FLAT, 2 * LEVELS + 1].astype("u1").tobytes()
FILES = {
    "LTspice": ltspice(),
    "LTspice double": ltspice("double"),
    "LTspice fast access": ltspice("FastAccess"),
    "LTspice stepped": ltspice("stepped", [VOLTS, -VOLTS]),
    "LTspice ASCII": ltspice("ascii"),
    "LTspice IV": ltspice(encoding="utf-8", maker="LTspice IV"),
    "QSPICE": ltspice("stepped", [VOLTS, -VOLTS], "utf-8", "QSPICE64"),
    "Keysight": keysight((b"1", (1, FLAT[:99])), (b"2", (1, VOLTS))),
    "Keysight peak detect": keysight((b"1", (2, VOLTS + 1), (3, VOLTS - 1))),
    "Keysight logic": keysight((b"POD1", (6, 8 * LEVELS + 1))),
    "Rigol": keysight((b"", (1, VOLTS)), mark=b"RG01"),
    "Rigol DHO": keysight((b"CH1", (1, VOLTS)), mark=b"RG03"),
    "sigrok logic": sigrok("probe1=D0\nprobe18=pin\nunitsize=3", "logic-1", THREE_BYTES),
    "sigrok analog": sigrok("probe1=D0\nanalog9=A0", "analog-1-9", VOLTS.astype("<f4").tobytes()),
    "PicoScope": mat({"Tstart": -1e-4, "Tinterval": STEP, "A": FLAT, "B": VOLTS}, format="4"),
    "MATLAB rate": mat({"note": "x" * 99, "fs": 250_000_000, "y": VOLTS}, do_compression=True),
    "MATLAB times": mat({"v": VOLTS.astype("f4"), "t_ns": 1e9 * SECONDS}),
    "MATLAB columns": mat({"data": np.c_[SECONDS, FLAT, VOLTS]}),
    "MATLAB rows": mat({"data": np.array([VOLTS, SECONDS])}),
    "MATLAB structures": mat(
        {"Channel_1": {"XInc": 1.0, "Data": FLAT}, "Channel_2": {"XInc": STEP, "Data": VOLTS}},
        do_compression=True,
    ),
    "Tektronix": isf(),
}


def values_of(path, content, channel=None):
    path.write_bytes(content)
    with read_trace(path, channel) as trace:
        assert (trace.in_seconds, trace.step / STEP) == (True, pytest.approx(1))
        return next(trace.chunks())[1]


@pytest.mark.parametrize("name", ["capture", "x.csv"])
@pytest.mark.parametrize("kind", FILES)
def test_a_file_is_known_by_its_content(tmp_path, kind, name):
    expected = LEVELS if "logic" in kind else VOLTS
    np.testing.assert_array_equal(values_of(tmp_path / name, FILES[kind]), expected)


@pytest.mark.parametrize(
    ("content", "listed", "channel"),
    [
        (keysight((b"1", (1, -VOLTS)), (b"2", (1, VOLTS))), "'1', '2'", "CH2"),
        (keysight((b"1", (1, -VOLTS)), (b"1", (1, VOLTS))), "'1', '1@2'", "1@2"),
        (mat({"A": -VOLTS, "C": FLAT, "B": VOLTS, "dt": STEP}), "'A', 'B'", "Channel B"),
        (mat({"y": np.c_[-VOLTS, VOLTS], "dt": STEP}), "'y.1', 'y.2'", "2"),
    ],
    ids=["channels", "segments", "variables", "columns"],
)
def test_several_signals_are_listed_and_chosen(tmp_path, content, listed, channel):
    with pytest.raises(InputError, match=f"one of {listed}$"):
        values_of(tmp_path / "x", content)
    np.testing.assert_array_equal(values_of(tmp_path / "x", content, channel), VOLTS)


def test_an_isf_file_names_its_channel(tmp_path):
    np.testing.assert_array_equal(values_of(tmp_path / "x.isf", isf(), "CH3"), VOLTS)


def test_siglent_is_known_by_the_fields_of_its_header(tmp_path):
    head = bytearray(0x800)
    struct.pack_into("<II", head, 0, 2, 1)  # the version, and channel 1 is on
    for offset, value in ((0x14, 1.0), (0x198, 1e-7), (0x1EC, 1 / STEP)):  # V/div, s/div, Sa/s
        struct.pack_into("<dI", head, offset, value, 8)
    struct.pack_into("<I", head, 0x1E8, len(LEVELS))
    struct.pack_into("<d", head, 0x240, 1.0)  # the probe's factor
    values = values_of(tmp_path / "x.bin", bytes(head) + (128 + 25 * LEVELS).astype("u1").tobytes())
    np.testing.assert_allclose(values, LEVELS, atol=1e-6)


def test_the_runs_of_a_stepped_simulation(tmp_path):
    content, path = ltspice("stepped", [FLAT, VOLTS, -VOLTS]), tmp_path / "x.raw"
    np.testing.assert_array_equal(values_of(path, content, "out@2"), VOLTS)
    np.testing.assert_array_equal(values_of(path, content, "@3"), -VOLTS)
    with pytest.raises(InputError, match="from 1 to 3"):
        read_trace(path, "out@4")
    path.write_bytes(FILES["LTspice stepped"])
    with open_source(path) as source:
        assert "stepped" in source.warnings[0]


def test_a_complex_variable_is_iq(tmp_path):
    samples = VOLTS + 1j * LEVELS[::-1]
    (tmp_path / "x.mat").write_bytes(mat({"iq": samples, "other": VOLTS, "Fs": 2e6}))
    with open_source(tmp_path / "x.mat", TransportOptions(signal="iq")) as source:
        np.testing.assert_array_equal(np.concatenate(list(source)), samples)
    assert (source.sample_rate_hz, source.warnings) == (pytest.approx(2e6), [])


def packed_matrix(stated_bytes):
    packed = zlib.compress(struct.pack("<II", 14, stated_bytes) + bytes(999))
    return mat({})[:128] + struct.pack("<II", 15, len(packed)) + packed


REFUSED = {
    "-v7": ("x.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM"),
    "Saleae": ("x.sal", zipped({"meta.json": "{}", "digital-0.bin": "<SALEAE>"})),
    "DSView": ("x", zipped({"header": "", "L-0/0": ""})),
    "PicoScope": ("x.psdata", bytes(range(200))),
    "spreadsheet": ("x.csv", zipped({"xl/workbook.xml": ""})),
    "unsigned": ("x.isf", isf().replace(b"BN_FMT RI", b"BN_FMT RP")),
    "HDF5": ("x.h5", b"\x89HDF\r\n\x1a\n"),
    "screen": ("x.bin", b"\x89PNG\r\n"),
    "pickle": ("x.pkl", b"\x80\x04."),
    "unpack": ("x.csv.gz", gzip.compress(b"1,2\n")),
    "as CSV": ("x.wfm", bytes(range(200))),
    "--format": ("x.bin", bytes(range(200))),
    "no transient": (
        "x.raw",
        ltspice().replace("real".encode("utf-16-le"), b"c\0o\0m\0p\0l\0e\0x\0"),
    ),
    "truncated": ("x.bin", FILES["Keysight"][:-4]),
    "not a sigrok": ("x.sr", FILES["sigrok logic"][:-30]),
    "no waveform": ("x.mat", mat({"a": 1})),
    "is flat": ("x.mat", mat({"a": FLAT})),
    "limit": ("x.mat", packed_matrix(2**32 - 8)),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_cannot_be_read_is_named_with_a_cure(tmp_path, words):
    name, content = REFUSED[words]
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError) as refusal:
        open_source(tmp_path / name)
    message = str(refusal.value).replace(str(tmp_path), "")
    assert words in message
    assert "cf32" not in message


@pytest.mark.parametrize("kind", ["sigrok logic", "Tektronix"])
def test_limits(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(signals, "MOST_SAMPLES", 299)
    monkeypatch.setattr(scopes, "MOST_BYTES", 299)
    with pytest.raises(InputError, match=r"299.*limit|limit is 299"):
        values_of(tmp_path / "x", FILES[kind])


def test_a_stated_type_overrides_the_content(tmp_path):
    (tmp_path / "x.bin").write_bytes(FILES["Keysight"])
    with open_source(tmp_path / "x.bin", TransportOptions(sample_format="cs8")) as source:
        assert not source.is_real


@settings(max_examples=200)
@given(st.sampled_from(list(FILES)), st.integers(0, 700), st.binary(max_size=4))
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, kind, place, patch):
    path, content = tmp_path_factory.getbasetemp() / "damaged", FILES[kind]
    path.write_bytes(content[:place] + patch + content[place + len(patch) :] * bool(patch))
    try:
        open_source(path).close()
    except InputError as error:
        assert "damaged" in str(error)  # the file's name
        assert "\n" not in str(error)


def ngspice(*runs):
    return b"".join(ltspice("", [run], "utf-8", "ngspice") for run in runs)


def test_further_runs_of_ngspice_are_told_of_and_can_be_chosen(tmp_path):
    (path := tmp_path / "x.raw").write_bytes(ngspice(VOLTS, -VOLTS))
    with read_trace(path) as first, read_trace(path, "out@2") as second:
        assert ["stepped" in text for text in first.warnings] == [True]
        assert (second.warnings, second.lowest) == ([], -first.highest)
    with pytest.raises(InputError, match="from 1 to 2"):
        read_trace(path, "out@3")


def test_ltspices_compression_is_named_with_its_cure(tmp_path):
    (path := tmp_path / "x.raw").write_bytes(ltspice())
    with read_trace(path) as trace:
        assert ["plotwinsize=0" in text for text in trace.warnings] == [True]


@pytest.mark.parametrize("suffix", ["raw", "aiff", "w64", "au"])
def test_a_file_that_was_cut_short_is_a_fault(tmp_path, suffix):
    path = tmp_path / f"x.{suffix}"
    if suffix == "raw":
        path.write_bytes(ngspice(VOLTS))
    else:
        soundfile.write(path, np.sin(np.arange(9000.0)) / 2, 48_000)
    for is_cut in (False, True):
        with open_source(path) as source:
            list(source)
            assert ["truncated" in fault for fault in source.faults] == [True] * is_cut
        path.write_bytes(path.read_bytes()[:-1200])


def test_a_vcd_may_have_stamps_with_a_point(tmp_path):
    changes = "".join(f"#{3 * n}.{5 * (n % 2)}\n{n % 2}!\n" for n in range(40))
    head = "$timescale 1us $end $var wire 1 ! pin $end $enddefinitions $end\n"
    (path := tmp_path / "x.vcd").write_text(head + changes)
    with read_trace(path) as trace:
        assert trace.duration == pytest.approx(117.5e-6)


@pytest.mark.parametrize("clock", ["0.000000004S", "4.00nS", "250MHz"])
def test_a_step_may_be_stated_as_a_clock(tmp_path, clock):
    (path := tmp_path / "x.csv").write_text(
        f"#CLOCK={clock}\n#SIZE=300\n" + "0.1\n2.5\n2.4\n" * 100
    )
    with read_trace(path) as trace:
        assert trace.in_seconds and trace.step == pytest.approx(4e-9)
