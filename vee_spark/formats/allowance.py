"""What one file has used of its limits, counted over all its members, sheets and values."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from vee_spark.formats import limits
from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import combinations
from vee_spark.formats.limits import Quota
from vee_spark.model.errors import RefusedFile
from vee_spark.model.spans import changes


@dataclass
class Allowance:
    """Each `spend` method raises `RefusedFile` once the file is past a limit.

    Attributes:
        file_bytes: The size of the file as it was delivered. Rows that are handed over already
            unpacked, as a DataFrame's are, have no size and so no quotas.
    """

    file_bytes: float = math.inf
    _spent: Counter[Quota] = field(default_factory=Counter)
    _unpacked_bytes: int = 0
    _members: int = 0

    def afresh(self) -> "Allowance":
        """An allowance for going through the same file again, so that nothing counts twice."""
        return Allowance(self.file_bytes)

    def spend(self, quota: Quota, count: int) -> None:
        self._spent[quota] += count
        most = quota.free + quota.per_byte * self.file_bytes
        if self._spent[quota] > most:
            raise RefusedFile(
                f"It has too many {quota.what}: a file of {self.file_bytes:,} bytes "
                f"may have {int(most):,}. {quota.advice}"
            )

    def spend_steps(self, count: int) -> None:
        self.spend(limits.STEPS, count)

    def pay_back_steps(self, count: int) -> None:
        """Nothing is saved up, or a long run of data would excuse any amount of waste after it."""
        self._spent[limits.STEPS] = max(self._spent[limits.STEPS] - count, 0)

    def spend_on_rows(self, batches: Iterable[CellBatch]) -> Iterator[CellBatch]:
        """Pass on rows that were made one at a time. Each takes a step, and data pays some back."""
        for rows in batches:
            paid_back = limits.STEPS_PAID_BY_A_ROW * _distinct_sound_rows(rows)
            if paid_back > len(rows):
                self.pay_back_steps(paid_back - len(rows))
            else:
                self.spend_steps(len(rows) - paid_back)
            yield rows

    def spend_unpacked_bytes(self, count: int) -> None:
        self._unpacked_bytes += count
        allowed_by_ratio = max(limits.UNPACKED_FREE_BYTES, self.file_bytes * limits.UNPACKED_RATIO)
        if self._unpacked_bytes > min(allowed_by_ratio, limits.UNPACKED_BYTES):
            raise RefusedFile(
                f"It unpacks to more than {limits.UNPACKED_RATIO} times its size, or to more than "
                f"{limits.UNPACKED_BYTES // limits.GB} GB. "
                "If it is meter data, give it as plain CSV."
            )

    def spend_members(self, count: int) -> None:
        self._members += count
        if self._members > limits.ARCHIVE_MEMBERS:
            raise RefusedFile(
                f"The archive holds over {limits.ARCHIVE_MEMBERS:,} files, with those in any "
                "archives inside it. Unpack it first, or give several smaller archives."
            )


def _distinct_sound_rows(rows: CellBatch) -> int:
    codes, _ = combinations(list(rows.columns.values()))
    return int(np.count_nonzero(changes(np.sort(codes[rows.ok]))))
