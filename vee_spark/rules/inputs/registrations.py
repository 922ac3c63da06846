"""Who each channel is at each time (C1)."""

import json
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from vee_spark.model.calendar import NO_END
from vee_spark.model.codes import CATEGORY, DIRECTIONS, Category
from vee_spark.model.columns import Rows, coded, stable_hash
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.spans import changes, keyed, take_or
from vee_spark.rules.rulebook.rulebook import fits

Profile = dict[str, str]


def in_force(rows: Rows) -> Rows:
    """Each channel's spans in time order, once later deliveries have replaced earlier ones from their start on."""
    content = stable_hash(rows.ends, rows.serial, rows.device, rows.name, rows.detail)
    rows = rows.plus(content=content).sorted_by(
        rows.channel, rows.received, rows.attempt, rows.starts, content
    )
    starts = keyed(rows.channel, rows.starts)
    replaced_from = np.append(
        np.minimum.accumulate(starts[::-1])[::-1][1:], np.iinfo(np.int64).max
    )[: len(rows)]
    rows = rows.plus(ends=np.minimum(rows.ends, replaced_from - keyed(rows.channel, 0)))
    return rows[rows.ends > rows.starts]


class Registrations:
    """Spans with a *profile* each: the registration's columns over the rulebook's defaults.

    A channel that is in no registration file has one span, for all time, with the defaults alone.
    Profiles are few, so anything asked of them is worked out once for each and then spread.
    """

    def __init__(self, delivered: Rows, is_export: Mask, defaults: Profile) -> None:
        known = in_force(delivered)
        self.is_registered = np.zeros(len(is_export), bool)
        self.is_registered[known.channel] = True
        others = np.flatnonzero(~self.is_registered)
        blank, zeros = np.full(len(others), "", object), np.zeros(len(others), np.int64)
        columns = {
            "serial": blank,
            "device": blank,
            "name": blank,
            "detail": blank,
            "starts": zeros,
        }
        unknown = Rows(channel=others, ends=zeros + NO_END, **columns)
        rows = Rows.joined([unknown, known])
        self.rows = rows = rows.sorted_by(rows.channel, rows.starts)
        self._keys = keyed(rows.channel, rows.starts)
        self._first = np.flatnonzero(changes(rows.channel))
        codes, details = coded(pa.array(rows.detail, pa.string()))
        self._profile = codes * 2 + is_export[rows.channel]
        self.profiles: list[Profile] = [
            {**defaults, **json.loads(detail or "{}"), "direction": way}
            for detail in details
            for way in DIRECTIONS
        ]

    def at(self, channel: Ints, instant: Ints) -> Ints:
        """The span in force, else the last before, else the channel's first."""
        return np.maximum(
            np.searchsorted(self._keys, keyed(channel, instant), "right") - 1, self._first[channel]
        )

    def during(self, channel: Ints, starts: Ints, ends: Ints) -> tuple[Ints, Mask]:
        """The first span in force between two instants, and whether there is one."""
        row = self.at(channel, starts)
        follows = (take_or(self.rows.channel, row + 1, -1) == channel) & (
            take_or(self.rows.starts, row + 1, 0) < ends
        )
        row = row + ((self.rows.ends[row] <= starts) & follows)
        return row, (self.rows.starts[row] < ends) & (self.rows.ends[row] > starts)

    def each(self, ask: Callable[[Profile], Any], dtype: Any = np.int64) -> Any:
        """An answer for every span."""
        return np.array([ask(profile) for profile in self.profiles], dtype)[self._profile]

    def matching(self, when: Mapping[str, str]) -> Mask:
        return self.each(lambda profile: fits(profile, when), bool)

    @cached_property
    def is_smart(self) -> Mask:
        return ~self.matching({"meter_type": "non-smart"})

    def is_switched(self, classes: list[str]) -> Mask:
        """Non-smart, and of a profile class whose peak and off-peak advances are kept apart (M4)."""
        return (
            self.each(lambda profile: profile.get("profile_class") in classes, bool)
            & ~self.is_smart
        )

    @cached_property
    def multiplier(self) -> tuple[Ints, Ints]:
        """The multiplier with the transformers' ratios, as a numerator and a denominator."""

        def ratio(p: Profile) -> tuple[int, int]:
            factors = [Decimal(p.get(key, 1)) for key in ("multiplier", "ct_ratio", "pt_ratio")]
            return (factors[0] * factors[1] * factors[2]).as_integer_ratio()

        return self.each(lambda p: ratio(p)[0]), self.each(lambda p: ratio(p)[1])

    @cached_property
    def categories(self) -> tuple[Ints, list[Category]]:
        """Each span's load shape category, as a code, and the categories in use."""
        used, which = np.unique(self._profile, return_inverse=True)
        each = [tuple(self.profiles[n].get(key, "") for key in CATEGORY) for n in used]
        codes = {category: n for n, category in enumerate(sorted(set(each)))}
        return np.array([codes[category] for category in each], np.int64)[which], list(codes)
