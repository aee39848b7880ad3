"""Names for the array types that the packages share."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]
SmallIntegers = NDArray[np.int32]
