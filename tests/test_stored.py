"""Files of each format and version. They are never made again: they must keep opening."""

import json
import shutil
import zlib
from dataclasses import astuple, replace

import pytest
from peers import ROOT

from txsim.modem import ladder, sequential_ladder
from txsim.modem.sequential_rates import places
from txsim.report import read_config, read_result, read_table

STORED = ROOT / "tests/stored"


@pytest.mark.parametrize("scheme", ["cyclic", "a", "b", "d", "sequential", "memory", "optimal"])
def test_recordings_of_seeded_blocks(cli, scheme):
    found = cli("receive", "--from", STORED / f"{scheme}.cs8", "--json").json
    assert (found["frames"], found["scheme"], found["block_length"]) == (1, scheme, 15)
    assert found["mi_lower"] > 4.5


@pytest.mark.parametrize("rate", ["r0", "r7", "g3", "n0.9", "p1.5", "file-6", "live-7", "live-8"])
def test_recordings_of_a_file(cli, tmp_path, rate):
    assert cli("receive", "--from", STORED / f"{rate}.cs8", "--payload-out", "out").status == 0
    assert (tmp_path / "out").read_bytes() == (STORED / "link.toml").read_bytes()


def test_a_recording_of_seeded_blocks_on_two_streams(cli):
    found = cli("receive", "--from", STORED / "test-5.cs8", "--json").json
    assert (found["frames"], found["streams"], found["block_length"]) == (1, 2, 15)
    assert found["mi_lower"] > 3


def test_the_ticks_of_a_file_on_sequential(cli, tmp_path):
    assert cli("receive", "--from", STORED / "s9.bits", "--payload-out", "out").status == 0
    assert (tmp_path / "out").read_bytes() == (STORED / "link.toml").read_bytes()
    rates = [rate.quarter_bits for rate in sequential_ladder()[:13]]
    assert zlib.crc32(bytes([*places(), *rates])) == 0x1AB5F3BB


def test_a_recording_of_nothing_but_a_repair_frame(cli, tmp_path):
    assert cli("receive", "--from", STORED / "repair.cs8", "--payload-out", "out").status == 0
    assert (tmp_path / "out").read_bytes() == (STORED / "run.json").read_bytes()


def test_released_rates_keep_their_meaning():
    entries = [
        astuple(replace(rate, threshold_db=0, signal_variance=0))[:8] for rate in ladder()[:17]
    ]
    assert zlib.crc32(json.dumps(entries).encode()) == 0x5FFC71F2


def test_a_config_its_table_and_its_result():
    result = read_result(STORED / "run.json")
    assert result.config == read_config(STORED / "link.toml")
    assert result.config.table == read_table(STORED / "table.json")
    stored = json.loads((STORED / "run.json").read_text())["points"][0]
    assert result.to_mapping()["points"][0].items() >= stored.items()


@pytest.mark.parametrize("name", ["network.json", "mask.json"])
def test_a_result_behind_an_output_network_runs_again(cli, name):
    [stored] = read_result(STORED / name).points
    [point] = cli("run", "--config", STORED / name, "--no-figure", "--json").json["points"]
    assert point["aclr_db"] == pytest.approx(stored.aclr_db, abs=0.5)
    assert point["mi_lower"] == pytest.approx(stored.mi_lower, abs=0.1)


def test_a_sweep_resumes(cli):
    shutil.copytree(STORED / "sweep", "sweep")
    outcome = cli("sweep", STORED / "link.toml", "--out", "sweep", "--json")
    assert "1 of 2 points are done" in outcome.err
    assert outcome.json["complete"]
