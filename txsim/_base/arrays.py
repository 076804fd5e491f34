"""Names for the array types used in signatures."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Samples = NDArray[np.complex64]  # a radio's IQ stream
Bytes = NDArray[np.uint8]
Singles = NDArray[np.float32]
