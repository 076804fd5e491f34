"""The logarithm and the exponential in plain arithmetic, so that a loop over them is vectorised."""

import math

import numpy as np

from txsim._base.jit import helper_kernel

_LN2 = math.log(2)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ATANH = tuple(2 / k for k in range(15, 0, -2))
_EXP = tuple(1 / math.factorial(k) for k in range(11, -1, -1))


@helper_kernel
def log(value: float) -> float:
    """Of a positive number that is not subnormal, to 1e-13."""
    bits = np.float64(value).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio, series = (mantissa - 1) / (mantissa + 1), 0.0
    for coefficient in _ATANH:
        series = series * ratio * ratio + coefficient
    return np.int32(exponent) * _LN2 + ratio * series


@helper_kernel
def exp(value: float) -> float:
    """Of a number up to 700, to 1e-13 of itself. Those below −700 count as that."""
    value = value if value > -700.0 else -700.0
    exponent = np.floor(value * (1 / _LN2) + 0.5)
    rest, series = value - exponent * _LN2, 0.0
    for coefficient in _EXP:
        series = series * rest + coefficient
    return series * np.int64(np.int32(exponent) + 1023 << 52).view(np.float64)
