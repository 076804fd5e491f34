"""Recordings as other programs name, label and frame them."""

import json
import struct
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from peers import need_program
from scipy.io import wavfile
from signals import probe, receive, transmit

from txsim.transports import open_source


@cache
def samples():
    return transmit(probe(2, blocks=8), snr_db=25)[0]


def stored(dtype, bits=None):
    values, dtype = samples().view(np.float32).astype(float), np.dtype(dtype)
    if dtype.kind == "f":
        return values.astype(dtype).tobytes()
    half_range = 2.0 ** ((bits or 8 * dtype.itemsize) - 1)
    return np.floor((values + (dtype.kind == "u")) * half_range).astype(dtype).tobytes()


def chunk(name, body, size=None):
    return name + struct.pack("<I", len(body) if size is None else size) + body


def wav(data, bits=16, coding=1, size=None, before=b"", after=b"", magic=b"RIFF", width=None):
    fields = struct.pack("<HHIIHH", coding, 2, 2_400_000, 0, width or bits // 4, bits)
    return chunk(
        magic, b"WAVE" + before + chunk(b"fmt ", fields) + chunk(b"data", data, size) + after
    )


def assert_reads_as_clean(cli, name, *options):
    found = cli("receive", "--from", name, *options, "--json").json
    assert found["frames"] == 2
    assert found["mi_lower"] == pytest.approx(receive(samples()).mi_lower, abs=0.02)
    return found


@pytest.mark.parametrize(
    ("name", "dtype", "rate_hz"),
    [
        ("gqrx_20260101_120000_433920000_2400000_fc.raw", "<f4", 2.4e6),
        ("x.complex", "<f4", None),
        ("X.COMPLEX16U", "u1", None),
        ("x.complex16s", "i1", None),
        ("x.complex32s", "<i2", None),
        ("x.complex32u", "<u2", None),
        ("x.cs32", "<i4", None),
        ("g001_433.92M_2400k.cu8", "u1", 2.4e6),
        ("bench_2.4Msps_cs16.bin", "<i2", 2.4e6),
    ],
)
def test_a_name_states_the_format(cli, name, dtype, rate_hz):
    Path(name).write_bytes(stored(dtype))
    assert assert_reads_as_clean(cli, name)["sample_rate_hz"] == rate_hz


@pytest.mark.parametrize(("bits", "dtype"), [(16, "<i2"), (24, "<i4")])
def test_sdrangel(cli, bits, dtype):
    head = struct.pack("<IQQIII", 2_400_000, 433_920_000, 1_700_000_000, bits, 0, 0)
    Path("x.sdriq").write_bytes(head + stored(dtype, bits))
    found = assert_reads_as_clean(cli, "x.sdriq")
    assert (found["sample_rate_hz"], found["warnings"]) == (2.4e6, [])


def test_24_bit_wav_as_sox_writes_it(tmp_path):
    need_program("sox", "sox")
    wavfile.write(tmp_path / "float.wav", 48000, samples().view(np.float32).reshape(-1, 2))
    subprocess.run(["sox", tmp_path / "float.wav", "-b", "24", tmp_path / "x.wav"], check=True)
    with open_source(tmp_path / "x.wav") as source:
        np.testing.assert_allclose(np.concatenate(list(source)), samples(), atol=3e-7)


@pytest.mark.parametrize(
    "form",
    [
        {"size": 0},
        {"size": 0xFFFFFFFF},
        {"size": 0x7FFFF000},
        {"size": 4000},
        {"after": chunk(b"LIST", bytes(1001))},
        {"before": chunk(b"auxi", b"odd") + b"\0"},
        {"before": chunk(b"auxi", b"odd")},
    ],
    ids=str,
)
def test_wav_sizes_right_and_wrong(tmp_path, form):
    (tmp_path / "x.wav").write_bytes(wav(stored("<i2"), **form))
    with open_source(tmp_path / "x.wav") as source:
        np.testing.assert_allclose(np.concatenate(list(source)), samples(), atol=1e-4)
    assert (source.faults, bool(source.warnings)) == ([], form.get("size") == 4000)


def test_rf64_24_bits_in_32_and_a_wav_under_another_name(tmp_path):
    data = stored("<i4")
    sizes, junk = chunk(b"ds64", struct.pack("<QQQI", 0, len(data), 0, 0)), chunk(b"JUNK", bytes(9))
    form = {"before": sizes, "after": junk, "magic": b"RF64", "width": 8}
    (tmp_path / "x.cf32").write_bytes(wav(data, 24, size=0xFFFFFFFF, **form))
    with open_source(tmp_path / "x.cf32") as source:
        np.testing.assert_allclose(np.concatenate(list(source)), samples(), atol=1e-7)


def sigmf(dtype, datatype):
    Path("x.sigmf-data").write_bytes(stored(dtype))
    return json.dumps({"global": {"core:datatype": datatype}}).encode()


@pytest.mark.parametrize(
    ("name", "content", "cure"),
    [
        ("x.wav", lambda: wav(stored("i1"), 8), "--format cs8"),
        ("x.wav", lambda: wav(stored("<f4"), 32), "--format cf32"),
        ("x.cs16", lambda: stored("i1"), "--format cs8"),
        ("x.cs8", lambda: stored("<i2"), "--format cs16"),
        ("x.cf32", lambda: stored("<f8"), "--format cf64"),
        ("x.sigmf-meta", lambda: sigmf(">i2", "ci16_le"), "--format ci16_be"),
        ("x.sigmf-meta", lambda: sigmf("<i2", "cf32_le"), "--format cs16"),
        ("x.cf32", lambda: b"RECORDER v1.0" + stored("<f4"), "--skip-bytes 5"),
        ("x.cf32", lambda: b"HEAD" + stored("<f4"), "--skip-bytes 4"),
        ("x.cs16", lambda: b"odd" + stored("<i2"), "--skip-bytes 3"),
        ("x.cs16", lambda: b"odd" + stored("<f4"), "--format cf32 --skip-bytes 3"),
    ],
)
def test_a_misreading_is_named_with_a_cure_that_works(cli, name, content, cure):
    Path(name).write_bytes(content())
    outcome = cli("receive", "--from", name)
    assert outcome.status == 1
    assert f"with {cure}," in outcome.err
    assert_reads_as_clean(cli, name, *cure.split())


def test_a_header_of_whole_samples_is_passed_over(cli):
    Path("x.cf32").write_bytes(b"recorded by some program" + b"\xff" * 40 + stored("<f4"))
    assert "header" in assert_reads_as_clean(cli, "x.cf32")["warnings"][0]


def test_a_weak_signal_is_not_taken_for_a_wrong_format(cli):
    cli("transmit", "--to", "x.cs16", "--frames", 2, "--blocks-per-frame", 8, "--snr-db", 5)
    assert cli("receive", "--from", "x.cs16", "--json").json["frames"] == 2


def test_a_spur_that_drowns_the_signal_is_not_taken_for_a_wrong_format(cli):
    (samples() + 3 * np.exp(1.26j * np.arange(len(samples())))).astype("<c8").tofile("x.cf32")
    assert "a spur at +0.20" in cli("receive", "--from", "x.cf32").err
