"""The check digit that ends a British meter point's 13-digit MPAN core."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.model.energy import Mask

_WEIGHTS = np.array([3, 5, 7, 13, 17, 19, 23, 29, 31, 37, 41, 43], np.int32)


def bad_check_digit(meters: pa.Array) -> Mask:
    """True for each id of 13 digits whose last is not the weighted sum of the others, mod 11, mod 10."""
    ids = meters.cast(pa.string())
    ids = ids.combine_chunks() if isinstance(ids, pa.ChunkedArray) else ids
    is_mpan = pc.and_(pc.equal(pc.binary_length(ids), 13), pc.ascii_is_decimal(ids)).fill_null(
        False
    )
    bad = is_mpan.to_numpy(zero_copy_only=False).copy()
    if bad.any():
        cores = ids.filter(is_mpan).cast(pa.binary(13))
        digits = np.frombuffer(cores.buffers()[1], np.uint8, len(cores) * 13).reshape(-1, 13) - ord(
            "0"
        )
        bad[bad.copy()] = digits[:, :12] @ _WEIGHTS % 11 % 10 != digits[:, 12]
    return bad
