"""The flags of each command of the txsim that is imported, and the keys of its JSON."""

import contextlib
import importlib
import io
import json
import pkgutil
from collections.abc import Iterator
from pathlib import Path

import txsim.cli

# They run in this order in one folder, so one may read what an earlier one wrote. Snapshots name
# them by their text: add to them, but change none.
QUICK = (
    "run --snr-db 20 --blocks 4 --no-figure",
    "run --snr-db 20 --blocks 4 --estimator quick --filter-order 3 --no-figure",
    "bound",
    "encode --blocks 2",
    "transmit --to x.cf32 --payload in.bin",
    "receive --from x.cf32",
    "transmit --to frames.cf32 --frames 1",
    "receive --from frames.cf32",
    "loopback --frames 1",
    "rates",
    "rates --scheme sequential",
    "doctor",
)
SLOW = (
    "run --scheme cyclic,linear --snr-db 20 --blocks 4 --estimator quick --aclr-db 30 --no-figure",
    "transmit --to pin.pwl --frames 1 --blocks-per-frame 1 --block-length 63",
    "transmit --to pin.bits --frames 2 --oversampling 16",
    "receive --from pin.bits",
    "loopback --payload in.bin",
    "loopback --snr-db 15,20 --frames 1",
    "rates --measure r0 --snr-db 10 --max-frames 1",
    "optimize --knots 3 --levels 4 --block-length 50 --blocks 2",
    "firmware --edges 20",
    "firmware --rate s5 --edges 20",
    "sweep sweep.toml",
    "reproduce --quick",
    "run --carrier-hz 1MHz --bandwidth-hz 50kHz --aclr-db 30 --snr-db 20 --blocks 4 --no-figure",
    "transmit --to live.cf32 --payload in.bin --follow",
    "receive --from live.cf32 --payload-out live.bin --follow",
)
_INPUTS = {
    "in.bin": "hello",
    "sweep.toml": 'oversampling = [8, 16]\nsnr_db = 20\nblocks = 4\nestimator = "quick"\n',
}


def flags() -> dict[str, list[str]]:
    """The options of each command, in every spelling."""
    found = {}
    for module in pkgutil.iter_modules(txsim.cli.__path__):
        if not module.name.startswith("_"):
            options = importlib.import_module(f"txsim.cli.{module.name}").command.params
            spellings = [flag for x in options for flag in x.opts + x.secondary_opts]
            found[module.name] = [flag for flag in spellings if flag.startswith("-")]
    return found


def write_inputs() -> None:
    """Write the files that the commands read, into the current folder."""
    for name, text in _INPUTS.items():
        Path(name).write_text(text)


def json_keys(command: str) -> list[str] | None:
    """The keys that it prints with --json, as "points.snr_db". None if it is refused."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        status = txsim.cli.main([*command.split(), "--json"])
    if status == 2:
        return None
    if status != 0:
        raise RuntimeError(f"`txsim {command}` ended with status {status}")
    return list(dict.fromkeys(_keys(json.loads(printed.getvalue()))))


def _keys(value: object, prefix: str = "") -> Iterator[str]:
    if isinstance(value, list):
        for item in value:
            yield from _keys(item, prefix)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            yield from _keys(item, f"{prefix}{key}.")
