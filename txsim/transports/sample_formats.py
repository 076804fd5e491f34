"""How I and Q are laid out in bytes."""

import re
from dataclasses import dataclass

import numpy as np

from txsim._arrays import Samples
from txsim._checks import check_choice
from txsim.errors import InputError

# Raw formats by the names in common use, as SigMF spells them.
RAW_FORMATS = {"cf32": "cf32_le", "cs16": "ci16_le", "cs8": "ci8", "cu8": "cu8"}
_DATATYPE = re.compile(r"([cr]?)(f32|f64|i32|i16|i8|u32|u16|u8)(?:_(le|be))?")


@dataclass(frozen=True)
class SampleFormat:
    """Interleaved I and Q of one numpy type. Integers are scaled so that full scale is 1."""

    component: str

    @classmethod
    def from_name(cls, name: str) -> "SampleFormat":
        check_choice("sample format", name.lower(), RAW_FORMATS)
        return cls.from_sigmf(RAW_FORMATS[name.lower()])

    @classmethod
    def from_sigmf(cls, datatype: object) -> "SampleFormat":
        match = _DATATYPE.fullmatch(str(datatype).strip().lower())
        if match is None:
            raise InputError(f"unknown SigMF datatype {datatype!r}: expected one like 'cf32_le'")
        domain, number, order = match.groups()
        if domain != "c":  # old tools left out the r of a real type
            raise InputError(f"datatype {datatype!r} is real-valued: record complex IQ samples")
        size = int(number[1:]) // 8
        if size > 1 and order is None:
            raise InputError(f"datatype {datatype!r} has no byte order: add _le or _be")
        return cls(f"{'>' if order == 'be' else '<'}{number[0]}{size}")

    @property
    def sample_bytes(self) -> int:
        return 2 * np.dtype(self.component).itemsize

    def decode(self, raw: bytes | memoryview) -> Samples:
        """The whole samples in `raw`."""
        stored = np.frombuffer(raw, self.component, 2 * (len(raw) // self.sample_bytes))
        middle, scale = self._range
        with np.errstate(all="ignore"):  # a misread file holds any bit pattern
            values = stored.astype(np.float32)
        if stored.dtype.kind != "f":
            values = (values - np.float32(middle)) / np.float32(scale)
        return values.view(np.complex64)

    def encode(self, samples: Samples) -> bytes:
        values = np.ascontiguousarray(samples, np.complex64).view(np.float32)
        if np.dtype(self.component).kind == "f":
            return values.astype(self.component, copy=False).tobytes()
        (middle, scale), limits = self._range, np.iinfo(np.dtype(self.component))
        levels = np.clip(
            np.rint(values.astype(np.float64) * scale + middle), limits.min, limits.max
        )
        return bytes(levels.astype(self.component).tobytes())

    @property
    def _range(self) -> tuple[float, float]:
        dtype = np.dtype(self.component)
        scale = 2.0 ** (8 * dtype.itemsize - 1)
        return (scale - 0.5 if dtype.kind == "u" else 0.0), scale
