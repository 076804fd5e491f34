"""Finds SoapySDR's Python bindings, which are not on PyPI and which a venv does not see."""

import importlib
import importlib.util
import os
import sys
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from txsim.errors import RunError

INSTALL_HINT = "apt-get install --no-install-recommends python3-soapysdr"


@cache
def load_soapy() -> Any:
    """The SoapySDR module. Of the system's packages, only its two files are loaded."""
    try:
        return importlib.import_module("SoapySDR")
    except ImportError:
        pass
    folders = [folder for folder in _system_folders() if (folder / "SoapySDR.py").is_file()]
    for folder in folders:
        specs = [PathFinder.find_spec(name, [str(folder)]) for name in ("_SoapySDR", "SoapySDR")]
        if specs[0] is None:
            continue  # built for another Python
        try:
            for spec in specs:
                assert spec is not None and spec.loader is not None
                sys.modules[spec.name] = importlib.util.module_from_spec(spec)
                spec.loader.exec_module(sys.modules[spec.name])
        except ImportError as error:
            sys.modules.pop("SoapySDR", None)
            raise RunError(f"SoapySDR in {folder} does not load ({error}): reinstall it") from error
        return sys.modules["SoapySDR"]
    if folders:
        built = ", ".join(path.name for path in folders[0].glob("_SoapySDR*"))
        raise RunError(
            f"SoapySDR in {folders[0]} was built for another Python ({built}): make txsim's "
            "virtual environment with the system's, as in `make PYTHON=/usr/bin/python3`"
        )
    raise RunError(
        f"SoapySDR's Python bindings are not installed: run `{INSTALL_HINT}`, "
        "or set TXSIM_SOAPY_PATH to the folder of SoapySDR.py"
    )


def _system_folders() -> list[Path]:
    if chosen := os.environ.get("TXSIM_SOAPY_PATH"):
        return [Path(chosen)]
    python = f"python{sys.version_info.major}.{sys.version_info.minor}"
    return [
        Path(prefix, library, version, packages)
        for prefix in ("/usr/local", "/usr", "/opt/homebrew")
        for library in ("lib", "lib64")
        for version in (python, "python3")
        for packages in ("dist-packages", "site-packages")
    ]
