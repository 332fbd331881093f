"""The vector operations of the filters: `simd`'s if they work with this numba, or else arrays'.

`simd` rests on numba's internals, which a new release may change.
"""

import warnings
from typing import Any

import numpy as np

from models.inference.compiling import compiled

WIDTH, BAND = 32, 5

try:
    from models.regressions.sv import simd

    simd.check()
    load, store, exp, log, sin = simd.load, simd.store, simd.exp, simd.log, simd.sin
    sqrt, maximum, total, largest = simd.sqrt, simd.maximum, simd.total, simd.largest
    convolve = simd.convolve
except Exception as error:
    warnings.warn(
        f"This numba cannot run the vector code of the volatility filters ({error!r:.100}), so "
        "they are many times slower, and round differently. Install an earlier numba.",
        RuntimeWarning,
        stacklevel=1,
    )
    log, sin, sqrt, maximum, total, largest = np.log, np.sin, np.sqrt, np.maximum, np.sum, np.max

    @compiled()
    def load(array: Any, offset: int) -> Any:
        return array.ravel()[offset : offset + WIDTH].astype(np.float64)

    @compiled()
    def store(array: Any, offset: int, values: Any) -> None:
        array.ravel()[offset : offset + WIDTH] = values

    @compiled()
    def exp(values: Any) -> Any:
        return np.exp(values.clip(-40.0, 40.0))

    @compiled()
    def convolve(values: Any, ratio: float) -> Any:
        result = np.zeros(WIDTH)
        for j in range(WIDTH):
            for i in range(max(j - BAND, 0), min(j + BAND + 1, WIDTH)):
                result[j] += values[i] * ratio ** ((j - i) ** 2)
        return result
