"""What each meter is, and how its market registers it."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from vee_spark.demo.chance import Chance
from vee_spark.model.calendar import MarketCalendar
from vee_spark.model.energy import Ints, Mask

CALENDARS = {
    "gb": MarketCalendar("UTC", 30),
    "ireland": MarketCalendar("Europe/Dublin", 30),
    "malaysia": MarketCalendar("Asia/Kuala_Lumpur", 30),
}
DIGITS = 5
SOLAR_SHARE = 0.05
LARGE_EVERY = 50
"""In Malaysia the last two meters of each 50 are a large consumer's and its check meter."""
CT_RATIO, PT_RATIO = 20, 100

_SUPPLIERS = ("ALDR", "BRCH", "CEDR", "ELMM", "HAZL", "ROWN")
_GSP_GROUPS = tuple(f"_{letter}" for letter in "ABCDEFGHJKLMNP")
_STATES = ("Selangor", "Selangor", "Perak", "Sabah", "Kedah", "Kelantan")
_MPAN_WEIGHTS = np.array([3, 5, 7, 13, 17, 19, 23, 29, 31, 37, 41, 43])


class Kind(IntEnum):
    SMART = 0
    OPTED_OUT = 1
    NON_SMART = 2
    ECONOMY_7 = 3
    LARGE = 4
    CHECK = 5


@dataclass(frozen=True)
class Channels:
    """One entry a channel, in order of meter, import before export."""

    number: Ints
    kind: Ints
    export: Mask

    @property
    def site(self) -> Ints:
        """A check meter measures the site of the meter before it."""
        return self.number - (self.kind == Kind.CHECK)

    @property
    def large(self) -> Mask:
        return self.kind >= Kind.LARGE

    @property
    def non_smart(self) -> Mask:
        return (self.kind == Kind.NON_SMART) | (self.kind == Kind.ECONOMY_7)

    @property
    def ratio(self) -> Ints:
        """What the register is multiplied by."""
        return np.where(self.large, CT_RATIO * PT_RATIO, 1)


def kinds(market: str, numbers: Ints, chance: Chance, without_intervals: float) -> Ints:
    """In GB the share `without_intervals` is split evenly among opted-out, non-smart and Economy 7 meters."""
    if market == "malaysia":
        place = numbers % LARGE_EVERY
        return np.select(
            [place == LARGE_EVERY - 2, place == LARGE_EVERY - 1],
            [Kind.LARGE, Kind.CHECK],
            Kind.SMART,
        )
    others = chance.choice([Kind.OPTED_OUT, Kind.NON_SMART, Kind.ECONOMY_7], "other kind", numbers)
    return np.where(chance.uniform("kind", numbers) < without_intervals, others, Kind.SMART)


def meter_ids(market: str, numbers: Ints) -> Ints:
    """An MPAN with its check digit, an MPRN, or an account number."""
    if market != "gb":
        return numbers + (10_000_000_000 if market == "ireland" else 220_000_000_000)
    core = numbers + 100_000_000_000
    digits = core[:, None] // 10 ** np.arange(11, -1, -1) % 10
    return core * 10 + digits @ _MPAN_WEIGHTS % 11 % 10


def details(market: str, channels: Channels, chance: Chance, crowded: float) -> dict[str, Any]:
    """The market's own registration columns. Masked entries are blank."""
    site, kind = channels.site, channels.kind
    if market == "malaysia":
        return {
            "consumer": np.where(channels.large, "large", "ordinary"),
            "phases": np.where(channels.large | (chance.uniform("phases", site) < 0.2), 3, 1),
            "state": chance.choice(_STATES, "state", site),
            "check_meter": np.ma.array(
                meter_ids(market, site + 1).astype(str), mask=kind != Kind.LARGE
            ),
            "ct_ratio": np.ma.array(np.full(len(site), CT_RATIO), mask=~channels.large),
            "pt_ratio": np.ma.array(np.full(len(site), PT_RATIO), mask=~channels.large),
        }
    supplier = chance.choice(_SUPPLIERS, "supplier", site)
    if market == "ireland":
        return {"supplier": supplier, "mcc": np.full(len(site), "MCC12")}
    in_crowd = chance.uniform("crowd", site) < crowded
    domestic = in_crowd | (chance.uniform("domestic", site) < 0.92)
    profile_class = np.where(domestic, 1, 3) + (kind == Kind.ECONOMY_7)
    return {
        "supplier": supplier,
        "gsp_group": np.where(
            in_crowd, _GSP_GROUPS[0], chance.choice(_GSP_GROUPS, "gsp group", site)
        ),
        "domestic": domestic,
        "meter_type": np.where(channels.non_smart, "non-smart", "smart"),
        "profile_class": np.ma.array(profile_class, mask=~channels.non_smart),
        "segment": np.full(len(site), "S"),
        "connection_type": np.full(len(site), "W"),
    }
