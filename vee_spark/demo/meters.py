"""What each meter is, and how its market registers it. Meters are numbered from 0."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from vee_spark.demo.chance import Chance
from vee_spark.model.calendar import MarketCalendar
from vee_spark.model.energy import Ints, Mask


class Market(StrEnum):
    GB = "gb"
    IRELAND = "ireland"
    MALAYSIA = "malaysia"


PERIOD_MINUTES = 30
CALENDARS: dict[str, MarketCalendar] = {
    Market.GB: MarketCalendar("UTC", PERIOD_MINUTES),
    Market.IRELAND: MarketCalendar("Europe/Dublin", PERIOD_MINUTES),
    Market.MALAYSIA: MarketCalendar("Asia/Kuala_Lumpur", PERIOD_MINUTES),
}

WH_A_KWH = 1000
DIGITS = 5
"""How many digits of whole kWh a register has."""
ROLLOVER_WH = 10**DIGITS * WH_A_KWH
"""The reading at which a register shows zero again."""
SOLAR_SHARE = 0.05
"""The share of smart meters that also export."""
LARGE_EVERY = 50
"""In Malaysia the last two meters of each 50 are a large consumer's and its check meter."""
CT_RATIO = 20
"""The ratio of a large consumer's current transformer."""
PT_RATIO = 100
"""The ratio of a large consumer's voltage transformer."""

_SUPPLIERS = ("ALDR", "BRCH", "CEDR", "ELMM", "HAZL", "ROWN")
_GSP_GROUPS = tuple(f"_{letter}" for letter in "ABCDEFGHJKLMNP")
_CROWDED_GSP_GROUP = "_A"
_DOMESTIC_SHARE = 0.92
_STATES = ("Selangor", "Selangor", "Perak", "Sabah", "Kedah", "Kelantan")
"""Selangor is named twice, to get twice the share."""
_THREE_PHASE_SHARE = 0.2

_FIRST_MPRN = 10_000_000_000
_FIRST_ACCOUNT_NUMBER = 220_000_000_000
_FIRST_MPAN_WITHOUT_CHECK_DIGIT = 100_000_000_000
_MPAN_WEIGHTS = np.array([3, 5, 7, 13, 17, 19, 23, 29, 31, 37, 41, 43])

Details: TypeAlias = dict[str, NDArray[Any]]
"""Registration columns by name, with an entry a channel. A masked entry is blank."""


class Kind(IntEnum):
    """What a meter is, and so what it sends."""

    SMART = 0  # intervals, and a reading each midnight
    OPTED_OUT = 1  # only its daily consumption
    NON_SMART = 2  # only a reading every four weeks
    ECONOMY_7 = 3  # the same, of a peak and an off-peak register
    LARGE = 4  # a large consumer's smart meter, behind transformers
    CHECK = 5  # a second meter on the site of the large one before it
    SELDOM_READ = 6  # only a reading every thirteen weeks


@dataclass(frozen=True)
class Channels:
    """One entry a channel, in order of meter, import before export."""

    number: Ints
    """The meter's number."""
    kind: Ints
    """The meter's `Kind`."""
    is_export: Mask

    @property
    def site(self) -> Ints:
        """The meter's own number, except that a check meter measures the site before it."""
        return np.where(self.kind == Kind.CHECK, self.number - 1, self.number)

    @property
    def is_large(self) -> Mask:
        return (self.kind == Kind.LARGE) | (self.kind == Kind.CHECK)

    @property
    def is_non_smart(self) -> Mask:
        return np.isin(self.kind, [Kind.NON_SMART, Kind.ECONOMY_7, Kind.SELDOM_READ])

    @property
    def is_opted_out(self) -> Mask:
        return self.kind == Kind.OPTED_OUT

    @property
    def multiplier(self) -> Ints:
        """What the register is multiplied by to give the energy used."""
        return np.where(self.is_large, CT_RATIO * PT_RATIO, 1)


def kinds(market: str, numbers: Ints, chance: Chance, without_intervals: float) -> Ints:
    """Each meter's `Kind`.

    Args:
        market: In Malaysia the kind follows from the number. Elsewhere it is drawn.
        numbers: The meters' numbers.
        chance: The source of the draws.
        without_intervals: The share that is split evenly among opted-out, non-smart and Economy 7.
    """
    if market == Market.MALAYSIA:
        place = numbers % LARGE_EVERY
        is_large = place == LARGE_EVERY - 2
        is_check = place == LARGE_EVERY - 1
        return np.select([is_large, is_check], [Kind.LARGE, Kind.CHECK], Kind.SMART)
    sends_no_intervals = chance.happens(without_intervals, "kind", numbers)
    other = chance.choice([Kind.OPTED_OUT, Kind.NON_SMART, Kind.ECONOMY_7], "other kind", numbers)
    return np.where(sends_no_intervals, other, Kind.SMART)


def meter_ids(market: str, numbers: Ints) -> Ints:
    """A British MPAN, an Irish MPRN, or a Malaysian account number for each meter."""
    if market == Market.GB:
        return _with_check_digit(_FIRST_MPAN_WITHOUT_CHECK_DIGIT + numbers)
    if market == Market.IRELAND:
        return _FIRST_MPRN + numbers
    return _FIRST_ACCOUNT_NUMBER + numbers


def _with_check_digit(twelve_digits: Ints) -> Ints:
    """An MPAN's last digit is the weighted sum of the others, mod 11, mod 10."""
    place_values = 10 ** np.arange(len(_MPAN_WEIGHTS))[::-1]
    digits = twelve_digits[:, None] // place_values % 10
    check_digit = (digits @ _MPAN_WEIGHTS) % 11 % 10
    return twelve_digits * 10 + check_digit


def details(market: str, channels: Channels, chance: Chance, crowded: float) -> Details:
    """The market's own registration columns. `crowded` is as in `Population`."""
    if market == Market.GB:
        return _british_details(channels, chance, crowded)
    if market == Market.IRELAND:
        return _irish_details(channels, chance)
    return _malaysian_details(channels, chance)


def _british_details(channels: Channels, chance: Chance, crowded: float) -> Details:
    site = channels.site
    is_in_crowd = chance.happens(crowded, "crowd", site)
    is_domestic = is_in_crowd | chance.happens(_DOMESTIC_SHARE, "domestic", site)
    any_gsp_group = chance.choice(_GSP_GROUPS, "gsp group", site)
    # Profile classes 1 and 2 are domestic, and 3 and 4 are not. The even ones are Economy 7.
    unrestricted_class = np.where(is_domestic, 1, 3)
    economy_7_class = np.where(is_domestic, 2, 4)
    profile_class = np.where(channels.kind == Kind.ECONOMY_7, economy_7_class, unrestricted_class)
    return {
        "supplier": chance.choice(_SUPPLIERS, "supplier", site),
        "gsp_group": np.where(is_in_crowd, _CROWDED_GSP_GROUP, any_gsp_group),
        "domestic": is_domestic,
        "meter_type": np.where(channels.is_non_smart, "non-smart", "smart"),
        "profile_class": _only_where(channels.is_non_smart, profile_class),
        "segment": np.full(len(site), "S"),
        "connection_type": np.full(len(site), "W"),
    }


def _irish_details(channels: Channels, chance: Chance) -> Details:
    site = channels.site
    return {
        "supplier": chance.choice(_SUPPLIERS, "supplier", site),
        "mcc": np.full(len(site), "MCC12"),
    }


def _malaysian_details(channels: Channels, chance: Chance) -> Details:
    site = channels.site
    is_three_phase = channels.is_large | chance.happens(_THREE_PHASE_SHARE, "phases", site)
    next_meter = meter_ids(Market.MALAYSIA, site + 1).astype(str)
    return {
        "consumer": np.where(channels.is_large, "large", "ordinary"),
        "phases": np.where(is_three_phase, 3, 1),
        "state": chance.choice(_STATES, "state", site),
        "check_meter": _only_where(channels.kind == Kind.LARGE, next_meter),
        "ct_ratio": _only_where(channels.is_large, np.full(len(site), CT_RATIO)),
        "pt_ratio": _only_where(channels.is_large, np.full(len(site), PT_RATIO)),
    }


def _only_where(is_given: Mask, column: NDArray[Any]) -> NDArray[Any]:
    return np.ma.array(column, mask=~is_given)
