"""Whether 03/02/2025 is in February or in March. It is never guessed."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.stamps import NUMERIC_DATE, stamp
from vee_spark.model.calendar import DAY, to_date
from vee_spark.model.errors import RefusedFile

_DATED = ("start", "end", "date", "read_at", "valid_from", "valid_to", "cutoff")


@dataclass(frozen=True)
class Evidence:
    only: dict[str, list[str]]  # for each order, the texts that no other order can read
    doubtful: list[str]

    @classmethod
    def of(cls, rows: CellBatch) -> "Evidence":
        found = cls({"dmy": [], "mdy": []}, [])
        texts = pa.chunked_array(
            [rows[name].values for name in _DATED if name in rows], pa.string()
        )
        numeric = pc.extract_regex(
            texts.filter(pc.match_substring_regex(texts, NUMERIC_DATE)), NUMERIC_DATE
        )
        for date in pc.unique(pc.binary_join_element_wise(*numeric.flatten(), "/")).to_pylist():
            dmy, mdy = stamp(date, "dmy"), stamp(date, "mdy")
            if dmy != mdy:
                (found.doubtful if dmy and mdy else found.only["dmy" if dmy else "mdy"]).append(
                    date
                )
        return found

    @property
    def order(self) -> str | None:
        return (
            max(self.only, key=lambda order: len(self.only[order]))
            if any(self.only.values())
            else None
        )

    def confirm(self, order: str) -> None:
        """A stray impossible date is only a reject, but more of them put every other date in doubt."""
        against = self.only["mdy" if order == "dmy" else "dmy"]
        if against and len(against) >= len(self.only[order]):
            first = "day" if order == "dmy" else "month"
            raise RefusedFile(
                f"Its format or its other dates put the {first} first, but {against[0]} does not. "
                "Say which is right with --date-order dmy or --date-order mdy."
            )


def search(chunks: Iterable[CellBatch], doubtful: str) -> str:
    """The order that the first day above 12 shows."""
    for rows in chunks:
        if order := Evidence.of(rows).order:
            return order
    dmy, mdy = (_date(doubtful, order) for order in ("dmy", "mdy"))
    raise RefusedFile(
        f"{doubtful} could be {dmy.day} {dmy:%B %Y} ({dmy}) or {mdy.day} {mdy:%B %Y} ({mdy}), and no day above 12 "
        "settles it. Give --date-order dmy or --date-order mdy."
    )


def _date(text: str, order: str) -> dt.date:
    found = stamp(text, order)
    return to_date(found.clock // DAY if found else 0)
