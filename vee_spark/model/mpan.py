"""The check digit that ends a British meter point's 13-digit MPAN core."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.model.columns import single_chunk, truths
from vee_spark.model.energy import Mask

_DIGITS = 13
_WEIGHTS = np.array([3, 5, 7, 13, 17, 19, 23, 29, 31, 37, 41, 43], np.int32)


def bad_check_digit(meters: pa.Array) -> Mask:
    """True for each id of 13 digits whose last is wrong. Any other id is not an MPAN, and passes.

    check digit = (the weighted sum of the first 12 digits) mod 11 mod 10
    """
    ids = single_chunk(meters.cast(pa.string()))
    is_mpan = truths(pc.and_(pc.equal(pc.binary_length(ids), _DIGITS), pc.ascii_is_decimal(ids)))
    is_bad = np.zeros(len(ids), bool)
    if is_mpan.any():
        cores = ids.filter(is_mpan).cast(pa.binary(_DIGITS))
        characters = np.frombuffer(cores.buffers()[1], np.uint8, len(cores) * _DIGITS)
        digits = characters.reshape(-1, _DIGITS) - ord("0")
        expected = digits[:, :-1] @ _WEIGHTS % 11 % 10
        is_bad[is_mpan] = digits[:, -1] != expected
    return is_bad
