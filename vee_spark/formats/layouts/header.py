"""A row of column names, matched to ours by `--columns`, by name or by a usual synonym."""

import re
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from functools import cache

from vee_spark.formats.cells.column import PADDING
from vee_spark.formats.cells.words import key
from vee_spark.formats.context import ReadContext
from vee_spark.formats.layout import CIVIL_ZONE
from vee_spark.model.errors import RefusedFile

_SYNONYMS = {
    "meter": "MPAN, MPRN, MPAN core, MPxN, meter point, meter point id, meter id, MPAN/MPRN",
    "start": (
        "starts, start time, start date, start date time, interval start, period start, "
        "start at, from, start UTC, time slot"
    ),
    "end": (
        "ends, end time, end date, end date time, interval end, period end, end at, to, end UTC"
    ),
    "kwh": "consumption kWh, usage kWh, energy kWh, value kWh, kWh value, energy consumption kWh",
    "wh": "consumption Wh, usage Wh, energy Wh, value Wh",
    "kw": "demand kW, power kW, value kW",
    "direction": "import/export, import or export, measurement quantity, measurement quantity id",
    "date": (
        "reading date, read date, settlement date, start date, day, sett date, settlement day, "
        "consumption date, usage date, supply date, date of reading"
    ),
    "time": "reading time, read time, time of day",
    "period": "settlement period, sett period, period number, period id, SP, half hour, HH",
    "read_at": (
        "read time, read date, reading date, reading time, reading date time, read date time"
    ),
    "reading": "reading kWh, meter reading, register reading",
    "register": "register id",
    "serial": "serial number, meter serial, meter serial number, MSN",
    "device_id": "device",
    "flags": "flag",
    "unit": "units, UOM",
    "fuel": "fuel type, utility",
    "valid_from": "effective from",
    "valid_to": "effective to",
    "gsp_group": "GSP, GSP group id",
    "note": "notes",
}
"""Other names for our columns. Where a header has several, the first that is listed counts."""

_LOOSE_METER_NAMES = (
    "MPAN number, MPN, MPR, MPAN/MPRN/SPID, supply number, meter point reference, meter reference, "
    "meter reference number, meter ref, meter number, meter no, meter identifier"
)
"""These may be a serial or a sender's own name for the meter, so `--meter` overrules them."""

_LOOSE_METER_KEYS = [key(name) for name in _LOOSE_METER_NAMES.split(",")]
_SYNONYM_KEYS = {
    ours: [key(synonym) for synonym in synonyms.split(",")] for ours, synonyms in _SYNONYMS.items()
}
_CUBIC_METRES = re.compile("(consumption|usage|volume|^)m3$")
_ZONE_AT_END = re.compile("(utc|gmt|bst|gmtbst|local|localtime|uktime|uk)$")
_TIME_COLUMNS = ("start", "end", "date", "time", "read_at")


@cache
def _own_spellings(name: str) -> tuple[str, ...]:
    """The keys of one of our names and of its synonyms."""
    return (key(name), *_SYNONYM_KEYS.get(name, []))


class Header:
    """A row that may be a table's header. Positions in it count from 0.

    Attributes:
        context: The store's calendar and the user's options.
        names: The cells, without padding.
        usable_names: The same, with a blank for each that `--ignore` names.
        width: The number of cells, up to the last that has a name.
        named_by_user: The position of each column that `--columns` names, under our name for it.
    """

    def __init__(self, cells: Sequence[str], context: ReadContext) -> None:
        self.context = context
        self.names = [cell.strip(PADDING) for cell in cells]
        self._keys = [key(name) for name in self.names]
        named = [position for position, name in enumerate(self.names) if name]
        self.width = named[-1] + 1 if named else 0
        self.named_by_user = self._find_named_by_user()
        self.usable_names = list(self.names)
        for position in self._ignored_by_user():
            self.usable_names[position] = ""
            self._keys[position] = ""

    def _ignored_by_user(self) -> list[int]:
        """`--columns` wins over `--ignore`."""
        patterns = ["*".join(map(key, name.split("*"))) for name in self.context.options.ignore]
        return [
            position
            for position, column_key in enumerate(self._keys)
            if any(fnmatchcase(column_key, pattern) for pattern in patterns)
            and position not in self.named_by_user.values()
        ]

    def _find_named_by_user(self) -> dict[str, int]:
        """One call's options serve all its files, so a column that this file lacks is no fault."""
        found = {}
        for ours, theirs in self.context.options.columns.items():
            is_spelt_exactly = theirs in self.names
            position = self.names.index(theirs) if is_spelt_exactly else self.position(theirs)
            if position is not None:
                found[ours] = position
        return found

    def position(self, name: str) -> int | None:
        """Where the first column of this name is. Case, spaces and punctuation do not matter."""
        wanted = key(name)
        if wanted and wanted in self._keys:
            return self._keys.index(wanted)
        return None

    def optional_columns(self, **names: str) -> dict[str, int]:
        """The positions of those of a format's columns that the header has, under our names.

        Args:
            **names: For each of our names, the format's.
        """
        positions = {ours: self.position(theirs) for ours, theirs in names.items()}
        return {ours: position for ours, position in positions.items() if position is not None}

    def required_columns(self, **names: str) -> dict[str, int] | None:
        """As `optional_columns`, but None unless the header has them all."""
        found = self.optional_columns(**names)
        return found if len(found) == len(names) else None

    def own_columns(self, names: Sequence[str]) -> dict[str, int]:
        """The positions of those of our own columns that the header has, under any name.

        A column that the user named as one of them is not also taken for another.
        """
        found = {name: self.named_by_user[name] for name in names if name in self.named_by_user}
        taken = set(found.values())
        free: dict[str, int] = {}
        for position, column_key in enumerate(self._keys):
            if position not in taken:
                free.setdefault(column_key, position)

        for name in names:
            for spelling in self._spellings(name):
                if name not in found and spelling in free:
                    found[name] = free[spelling]
            if name not in found and name in _TIME_COLUMNS:
                found |= self._with_zone_in_name(name, free)
        return found

    def _spellings(self, name: str) -> tuple[str, ...]:
        if name == "meter" and not self.context.options.meter:
            return (*_own_spellings(name), *_LOOSE_METER_KEYS)
        return _own_spellings(name)

    def _with_zone_in_name(self, name: str, free: dict[str, int]) -> dict[str, int]:
        """A column such as `Date (UTC)` or `Start Time (local)`, if the header has one."""
        without_zone = {_ZONE_AT_END.sub("", column_key): at for column_key, at in free.items()}
        positions = [without_zone[one] for one in self._spellings(name) if one in without_zone]
        return {name: positions[0]} if positions else {}

    def meter_columns(self) -> list[int]:
        """Every column that could be the meter. If the user named one, there is no other."""
        if "meter" in self.named_by_user:
            return [self.named_by_user["meter"]]
        spellings = self._spellings("meter")
        return [at for at, column_key in enumerate(self._keys) if column_key in spellings]

    def check_unique(self, positions: Iterable[int]) -> None:
        """Refuse the file if any of these columns shares its name with another column."""
        for position in positions:
            column_key = self._keys[position] if position < self.width else ""
            if column_key and self._keys.count(column_key) > 1:
                raise RefusedFile(
                    f"Two columns are named {self.names[position]!r}. Remove or rename one of them."
                )

    def zone(self, positions: Iterable[int]) -> str:
        """UTC, if the name of one of these columns ends by saying so. Otherwise blank."""
        says_utc = any(self._keys[position].endswith("utc") for position in positions)
        return "UTC" if says_utc else ""

    def likely_zone(self, positions: Iterable[int]) -> str:
        """The zone to which such a name points, if it ends in GMT, BST or `local`. Else blank."""
        keys = [self._keys[position] for position in positions]
        if any(column_key.endswith(("bst", "local", "localtime", "uktime")) for column_key in keys):
            return CIVIL_ZONE
        return "UTC" if any(column_key.endswith("gmt") for column_key in keys) else ""

    @property
    def is_gas(self) -> bool:
        return any(_CUBIC_METRES.search(column_key) for column_key in self._keys)
