"""Which channel of a sound file holds the signal, or whether two of them are I and Q."""

from dataclasses import replace
from typing import IO

import numpy as np

from txsim.traces.table import choose_signal, several_signals
from txsim.transports.sample_formats import SampleFormat

IQ = "iq"
_LOOKED_AT = 1 << 16  # samples, at each of a few places
_SILENT = 0.01  # of the loudest channel's power
_ALIKE = 0.9  # I and Q are uncorrelated


def settle_channel(
    sample_format: SampleFormat,
    wanted: str | None,
    file: IO[bytes],
    span: tuple[int, int | None],
    origin: str,
) -> SampleFormat:
    """`span` is where the samples start, and where the file ends unless it is a pipe."""
    count = sample_format.channels
    if wanted is not None and wanted.strip().lower() == IQ and count == 2:
        return replace(sample_format, real_channel=None)
    names = [str(channel) for channel in range(count)]
    if wanted is not None:
        wanted = {"left": "0", "right": "1"}.get(wanted.strip().lower(), wanted)
        return replace(sample_format, real_channel=choose_signal(names, wanted, origin))

    (start, end), size, parts = span, sample_format.sample_bytes, []
    for share in (0.0,) if end is None else np.arange(8) / 8:
        file.seek(start + int(share * ((end or start) - start) / size) * size)
        values = sample_format.decode_channels(file.read(_LOOKED_AT * size))
        parts.append(np.clip(np.nan_to_num(values), -1e9, 1e9).astype(np.float64))
    changes = np.diff(np.concatenate(parts), axis=0)  # which leaves out offsets and hum
    products = changes.T @ changes
    powers, loudest = products.diagonal(), int(products.diagonal().argmax())
    alike = products[loudest] ** 2 >= _ALIKE**2 * powers * powers[loudest]
    others = np.flatnonzero((powers > _SILENT * powers[loudest]) & ~alike)
    if count == 2 and sample_format.real_channel is None and (len(others) or not powers.any()):
        return sample_format
    if len(others):
        raise several_signals([names[channel] for channel in sorted([loudest, *others])], origin)
    return replace(sample_format, real_channel=loudest)
