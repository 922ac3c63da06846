"""What a whole run shares: the same for every batch."""

import pickle
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np

from vee_spark.model.calendar import Redating
from vee_spark.model.energy import Ints
from vee_spark.model.ranges import Ranges
from vee_spark.rules.rulebook.day_types import DayTypes
from vee_spark.rules.shapes.shapes import Shapes


class Request(NamedTuple):
    """A call to reconcile."""

    look_back: bool = False  # the once-off smearing of old spans (S5)
    meter: str | None = None  # for this meter alone


class FileLines(NamedTuple):
    """A delivered file, as a finding names it."""

    name: str
    lines_before: dict[int, int]  # by block, since each block numbers its own lines


class DeliveredFiles:
    """The files of meter data. They go to every task and few are asked for, so they stay packed."""

    def __init__(self) -> None:
        self._packed: dict[int, bytes] = {}

    def add(self, attempt: int, files: Mapping[int, tuple[str, dict[int, int]]]) -> None:
        """`files` has the path and the `lines_before` of each, by its number within the attempt."""
        self._packed[attempt] = zlib.compress(pickle.dumps(files), level=1)

    def find(self, attempt: int, file: int) -> FileLines | None:
        """A file goes by its name alone, so that no result hangs on its folder."""
        files = _unpacked(self._packed[attempt]) if attempt in self._packed else {}
        if file not in files:
            return None
        path, lines_before = files[file]
        return FileLines(PurePosixPath(path).name, lines_before)


@lru_cache(maxsize=8)
def _unpacked(packed: bytes) -> Mapping[int, tuple[str, dict[int, int]]]:
    return pickle.loads(zlib.decompress(packed))


@dataclass(frozen=True)
class Context:
    """Dates are days since 1970.

    Attributes:
        day_types: The holidays and weekends.
        settled: The dates that the store has settled once this run is done.
        publish: Those of them that this run may change.
        shapes: The load shapes, or None while they are still being derived.
        owed_to: The latest --to ever given, up to which an unregistered channel is owed (C1).
        reconciled: The as-of date of the latest reconciliation, by meter, with "" for all meters.
        request: This run's own call to reconcile, if it has one.
        cutoffs: By date, that of its final run, if it has one (M19).
        contingency: Whether this run only fills dates from what was issued before (E7).
        files: The files of meter data, by their attempt and their number within it.
        redated: Each as-of date that was taken back, with the true one, in the order of that.
    """

    day_types: DayTypes
    settled: Ranges
    publish: Ranges
    shapes: Shapes | None = None
    owed_to: int = 0
    reconciled: dict[str, int] = field(default_factory=dict)
    request: Request | None = None
    cutoffs: dict[int, int] = field(default_factory=dict)
    contingency: bool = False
    files: DeliveredFiles = field(default_factory=DeliveredFiles)
    redated: list[Redating] = field(default_factory=list)

    def first_published(self, date: Ints, since: Ints) -> Ints:
        """The true as-of date of the run that first published each of some days.

        Args:
            date: Each day's own. One that was not over on the true date was withdrawn then.
            since: The as-of date that was given to that run.
        """
        for mistaken, true in self.redated:
            since = np.where((since == mistaken) & (date < true), true, since)
        return since
