"""A grid of links, run on this machine's cores or on a Dask cluster."""

import json
import math
import re
import time
from collections.abc import Generator, Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from itertools import islice, product
from typing import Any

from txsim._base.checks import check_choice, folded_keys
from txsim.config import LinkConfig
from txsim.errors import InputError, RunError
from txsim.link import Link
from txsim.parameters import FILE_KEYS, PARAMETERS, read_decibel_list
from txsim.results import library_versions

__all__ = ["Sweep", "SweepPoint", "run_points"]

MAX_POINTS = 10_000
_DEFAULT_TARGET_STDERR = 0.01
_TASKS_IN_FLIGHT = 512  # more keep a larger cluster busy, but each is polled
_POLL_SECONDS = 0.1  # short against the time of a point
_LAST_PORT = 65535
_LABEL = r"[a-z\d](?:[a-z\d_-]*[a-z\d])?"
_BYTE = r"(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)"
_ADDRESS = re.compile(
    rf"(?:(?:tcp|tls|ws|wss|ucx)://)?(?:(?:{_BYTE}\.){{3}}{_BYTE}|\[[\da-f]*:[\da-f:.]+\]"
    rf"|(?:{_LABEL}\.)*(?!\d+:){_LABEL}):(?P<port>\d{{1,5}})/?",
    re.IGNORECASE | re.ASCII,
)


@dataclass(frozen=True)
class SweepPoint:
    """One link of a sweep, at one SNR.

    Attributes:
        index: its place in `Sweep.points`.
        coordinates: the value of each swept parameter and of `snr_db`, as the user wrote it.
        config: the link, with this point's SNR alone.
    """

    index: int
    coordinates: dict[str, Any]
    config: LinkConfig


@dataclass(frozen=True)
class Sweep:
    """A grid of links: every combination of the parameters that are given as lists.

    Attributes:
        points: the grid, with the SNR changing fastest. Give them to `run_points`.

    >>> len(Sweep.from_mapping({"scheme": ["b", "d"], "snr_db": "0:20:10"}).points)
    6
    """

    points: tuple[SweepPoint, ...]

    @classmethod
    def from_mapping(
        cls, mapping: Mapping[str, Any], tables: Mapping[str, Any] | None = None
    ) -> "Sweep":
        """Make the grid, and check every link of it before any is run.

        Args:
            mapping: the keys of `LinkConfig.from_mapping`. Any value may be a list.
            tables: the content of each table, network or path that `mapping` names, by that name.
        """
        entries = folded_keys(mapping)
        for name in entries:
            check_choice("key", name, PARAMETERS)
        if "blocks" not in entries:
            entries.setdefault("target_stderr", _DEFAULT_TARGET_STDERR)
        snrs = read_decibel_list("snr_db", entries.pop("snr_db", LinkConfig.snr_db))
        # Sorted, so that the order of a file's lines does not change which point is which.
        axes = {k: list(v) for k, v in sorted(entries.items()) if isinstance(v, list | tuple)}
        _check_axes(axes | {"snr_db": list(snrs)})

        points: list[SweepPoint] = []
        for values in product(*axes.values()):
            coordinates = dict(zip(axes, values, strict=True))
            settings: dict[str, Any] = entries | coordinates | {"snr_db": snrs}
            for key in FILE_KEYS:
                if tables and isinstance(settings.get(key), str):
                    settings[key] = tables[settings[key]]
            config = LinkConfig.from_mapping(settings)
            for snr_db in snrs:
                where = coordinates | {"snr_db": snr_db}
                points.append(SweepPoint(len(points), where, replace(config, snr_db=(snr_db,))))
        return cls(tuple(points))


def _check_axes(axes: Mapping[str, list[Any]]) -> None:
    if (size := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"the grid has {size} points, past the limit of {MAX_POINTS}: split it")
    for name, values in axes.items():
        if not values:
            raise InputError(f"{name} is an empty list: give at least one value")
        if len(set(map(repr, values))) < len(values):
            raise InputError(f"{name} lists a value twice: remove one")


def run_points(
    points: Iterable[SweepPoint],
    *,
    scheduler: str | None = None,
    threads: int | None = None,
    timeout_seconds: float = 30.0,
) -> Generator[tuple[int, dict[str, Any]], None, None]:
    """Measure the points of a sweep, on this machine or on a Dask cluster.

    Args:
        points: those of a `Sweep`, or some of them.
        scheduler: the address of a Dask scheduler, such as tcp://127.0.0.1:8786; None to run here.
        threads: how many each point uses; by default all cores here, and one on a cluster.
        timeout_seconds: how long to wait for the scheduler, and for a worker if there is none.

    Yields:
        The index and the outcome of each point, as it finishes. The outcome holds the fields of a
            `RatePoint` as "result", and the libraries' versions as "versions".

    >>> sweep = Sweep.from_mapping({"scheme": "nrz", "snr_db": [20, 30], "blocks": 8})
    >>> [(index, round(done["result"]["mi_lower"], 1)) for index, done in run_points(sweep.points)]
    [(0, 1.0), (1, 1.0)]
    """
    if scheduler is None:
        return _here(points, threads)
    check_scheduler(scheduler)
    jobs = [(point.index, _job(point.config)) for point in points]
    return _on_cluster(jobs, scheduler, threads or 1, timeout_seconds)


def check_scheduler(address: str) -> None:
    """Refuse a malformed address from its text alone, so that it leads to no connection."""
    found = _ADDRESS.fullmatch(address)
    if not found or not 0 < int(found["port"]) <= _LAST_PORT:
        raise InputError(f"scheduler is {address!r}: write it as tcp://127.0.0.1:8786")


def _here(
    points: Iterable[SweepPoint], threads: int | None
) -> Generator[tuple[int, dict[str, Any]], None, None]:
    link, refused = None, []
    for point in points:
        # Neighbouring points differ in SNR alone, and share the link's training blocks.
        config = point.config
        if link is None or not _same_link(link.config, config):
            link = Link(config, threads)
        try:
            yield point.index, _outcome(link, config.snr_db[0])
        except InputError as error:  # as when no ladder meets its mask: the others can still run
            where = ", ".join(f"{name} = {value}" for name, value in point.coordinates.items())
            refused.append(f"{where}: {error}")
    if refused:
        raise InputError(f"{len(refused)} point(s) have no result. At {refused[0]}")


def _same_link(first: LinkConfig, second: LinkConfig) -> bool:
    """A subclass may hold more than its fields, so it is the same only as itself."""
    if "own_parts" in second.to_mapping() and (
        first.front_end is not second.front_end or first.energy is not second.energy
    ):
        return False
    return (
        replace(first, snr_db=second.snr_db) == second
        and first.physical_units == second.physical_units
    )


def _job(config: LinkConfig) -> tuple[str, float]:
    """The link as text, which any worker can read and recognise, and the SNR."""
    if own := (entries := config.to_mapping()).get("own_parts"):
        raise InputError(f"a cluster cannot be sent {', '.join(own.values())}: run this sweep here")
    return json.dumps(entries | {"snr_db": None}), config.snr_db[0]


@lru_cache(maxsize=2)
def _link(description: str, threads: int | None) -> Link:
    return Link(LinkConfig.from_mapping(json.loads(description)), threads)


def _measure(description: str, snr_db: float, threads: int | None) -> dict[str, Any]:
    return _outcome(_link(description, threads), snr_db)


def _outcome(link: Link, snr_db: float) -> dict[str, Any]:
    return {"result": asdict(link.measure(snr_db)), "versions": library_versions()}


def _on_cluster(
    jobs: Iterable[tuple[int, tuple[str, float]]], scheduler: str, threads: int, timeout: float
) -> Generator[tuple[int, dict[str, Any]], None, None]:
    try:
        import distributed
    except ImportError as error:
        raise RunError(
            "Dask is not installed: run pip install '.[cluster]' in txsim's folder"
        ) from error
    try:
        client = distributed.Client(scheduler, timeout=timeout, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RunError(f"no Dask scheduler answers at {scheduler}: check the address") from error

    waiting, running, staffed_at = iter(jobs), dict[Any, int](), time.monotonic()
    with client:
        while True:
            for index, job in islice(waiting, _TASKS_IN_FLIGHT - len(running)):
                running[client.submit(_measure, *job, threads, pure=False, priority=-index)] = index
            if not running:
                return
            for future in [future for future in running if future.done()]:
                try:
                    outcome = future.result()
                except Exception as error:
                    raise RunError(
                        f"point {running[future]} failed on the cluster: {error!r}"
                    ) from error
                yield running.pop(future), outcome
            # Dask reruns a dead worker's points by itself, but would wait for ever for none.
            if client.status == "running" and client.nthreads():
                staffed_at = time.monotonic()
            elif time.monotonic() > staffed_at + timeout:
                raise RunError(
                    f"{scheduler} has had no worker for {timeout:g} s: start one, and resume"
                )
            time.sleep(_POLL_SECONDS)
