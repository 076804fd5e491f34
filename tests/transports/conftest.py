import os
import subprocess

import pytest
from peers import ROOT, need_program

from txsim import RunError
from txsim.transports._soapy_bindings import load_soapy


@pytest.fixture(scope="session")
def driver(tmp_path_factory):
    need_program("g++", "g++")
    try:
        load_soapy()
    except RunError as error:
        pytest.skip(str(error))
    build = tmp_path_factory.mktemp("soapy")
    made = subprocess.run(
        ["make", "-C", ROOT / "tools/soapy_loopback", f"BUILD={build}"],
        capture_output=True,
        text=True,
    )
    if "SoapySDR/Device.hpp" in made.stderr:
        pytest.skip("SoapySDR's headers are not installed (Debian: libsoapysdr-dev)")
    assert made.returncode == 0, made.stderr
    # SoapySDR reads these when it first looks for a device. No installed driver is loaded.
    os.environ.update(SOAPY_SDR_PLUGIN_PATH=str(build), SOAPY_SDR_ROOT=str(build))


@pytest.fixture
def device(driver, tmp_path):
    return lambda faults="": f"soapy:driver=txsim_loopback,log={tmp_path / 'log'},{faults}"
