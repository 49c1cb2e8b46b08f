"""SZ3 and ZFP, each given one step at a time."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pysz
import zfpy
from numpy.typing import NDArray

from ..rebuild import Values
from .flow import Flow
from .layouts import Sizes, least_size

SZ3_DEFAULT = pysz.szAlgorithm.INTERP_LORENZO
# The default chooses between these from a sample, which on small arrays is often the worse choice.
SZ3_OTHERS = (pysz.szAlgorithm.INTERP, pysz.szAlgorithm.LORENZO_REG)


class PeerBytes(NamedTuple):
    sz3: int
    best_sz3: int
    """With the best of its algorithms for each array."""
    zfp: int


def sz3_compress(values: Values, bound: float, algorithm: Any = SZ3_DEFAULT) -> NDArray[np.uint8]:
    config = pysz.szConfig()
    config.cmprAlgo = algorithm
    config.errorBoundMode = pysz.szErrorBoundMode.ABS
    config.absErrorBound = bound
    compressed: NDArray[np.uint8] = pysz.sz.compress(values, config)[0]
    return compressed


def sz3_decompress(compressed: NDArray[np.uint8], like: Values) -> Values:
    values: Values = pysz.sz.decompress(compressed, like.dtype, like.shape)[0]
    return values


def sizes(values: Values, bound: float) -> Sizes:
    """In the order of `PeerBytes`."""
    sz3 = [len(sz3_compress(values, bound, one)) for one in (SZ3_DEFAULT, *SZ3_OTHERS)]
    return np.array([sz3[0], min(sz3), len(zfpy.compress_numpy(values, tolerance=bound))])


def peer_bytes(flow: Flow, bounds: Values) -> PeerBytes:
    """The mesh costs them nothing, and nor does a step without a range, which is one number."""
    each = [
        least_size(step, partial(sizes, bound=bound))
        for step, bound in zip(flow, bounds, strict=True)
        if bound > 0
    ]
    return PeerBytes(*np.sum(each, axis=0))
