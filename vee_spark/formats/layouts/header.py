"""A row of column names, matched to ours by `--columns`, by name or by a usual synonym."""

import re
from collections.abc import Iterable, Sequence

from vee_spark.formats.cells.column import PADDING
from vee_spark.formats.cells.words import key
from vee_spark.formats.context import ReadContext
from vee_spark.model.errors import RefusedFile

_SYNONYMS = {
    "meter": "mpan mprn mpancore mpxn meterpoint meterpointid meterid mpanmprn",
    "start": "starts starttime startdate startdatetime intervalstart periodstart startat from startutc",
    "end": "ends endtime enddate enddatetime intervalend periodend endat to endutc",
    "kwh": "consumptionkwh usagekwh energykwh valuekwh kwhvalue energyconsumptionkwh",
    "wh": "consumptionwh usagewh energywh valuewh",
    "kw": "demandkw powerkw valuekw",
    "direction": "importexport importorexport measurementquantity measurementquantityid",
    "date": "readingdate readdate settlementdate startdate day",
    "read_at": "readtime readdate readingdate readingtime readingdatetime readdatetime",
    "reading": "readingkwh meterreading registerreading",
    "register": "registerid",
    "serial": "serialnumber meterserial meterserialnumber msn",
    "device_id": "device",
    "flags": "flag",
    "unit": "units uom",
    "fuel": "fueltype utility type",
    "valid_from": "effectivefrom",
    "valid_to": "effectiveto",
    "gsp_group": "gsp gspgroupid",
    "note": "notes",
}


class Header:
    def __init__(self, cells: Sequence[str], context: ReadContext) -> None:
        self.context = context
        self.names = [cell.strip(PADDING) for cell in cells]
        self.keys = [key(name) for name in self.names]
        self.width = max((place + 1 for place, name in enumerate(self.names) if name), default=0)
        # One call's options serve all its files, so a column that this file lacks is no fault.
        told = context.options.columns.items()
        self.told = {
            ours: place for ours, theirs in told if (place := self._named(theirs)) is not None
        }

    def _named(self, name: str) -> int | None:
        return self.names.index(name) if name in self.names else self.place(name)

    def place(self, *names: str) -> int | None:
        """Where the first of these names stands that the header has."""
        return next(
            (self.keys.index(key(name)) for name in names if key(name) and key(name) in self.keys),
            None,
        )

    def places(self, **names: str) -> dict[str, int] | None:
        """The places of a fixed format's columns, under our names, if it has them all."""
        found = {
            ours: place
            for ours, theirs in names.items()
            if (place := self.place(theirs)) is not None
        }
        return found if len(found) == len(names) else None

    def ours(self, names: Iterable[str]) -> dict[str, int]:
        """The places of those of our columns that the header has."""
        found = {name: self.told[name] for name in names if name in self.told}
        taken = set(found.values())
        for name in names:
            for spelling in () if name in found else (key(name), *_SYNONYMS.get(name, "").split()):
                places = [
                    place
                    for place, text in enumerate(self.keys)
                    if text == spelling and place not in taken
                ]
                if places:
                    found[name] = places[0]
                    break
        return found

    def check_unique(self, columns: Iterable[int]) -> None:
        for place in columns:
            if place < self.width and self.keys[place] and self.keys.count(self.keys[place]) > 1:
                raise RefusedFile(
                    f"Two columns are named {self.names[place]!r}. Remove or rename one of them."
                )

    def zone(self, columns: Iterable[int]) -> str:
        """UTC, if the name of one of these columns says so."""
        return "UTC" if any(self.keys[place].endswith("utc") for place in columns) else ""

    @property
    def is_gas(self) -> bool:
        return any(re.search("(consumption|usage|volume|^)m3$", text) for text in self.keys)
