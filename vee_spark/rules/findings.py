"""What the rules have to say beside the values: findings, reconciliations, and what to look at again."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from vee_spark.model.columns import Rows
from vee_spark.model.energy import Ints

Severity = Literal["error", "warning", "info"]
UNKNOWN = -1
WAITING = ("awaiting", "too-recent", "too-old")
"""Why a span that could be smeared is not. These hang on the as-of date, so a move among them is no new version."""


class Finding(NamedTuple):
    """`about` tells apart the findings of one check on one channel-day, and must not change with the data."""

    check: str
    channel: int
    starts: int
    ends: int
    message: str
    severity: Severity = "error"
    at_stake: int = 0
    about: str = ""
    accepted: bool = False
    periods: Ints | None = None  # if given, what these positions are settled at is at stake
    date: int | None = None  # if not that of `starts`


class Smear(NamedTuple):
    """A span's values once aligned to its advance. They bind later runs while `fingerprint` holds (S5)."""

    channel: int
    starts: int
    ends: int
    threshold: int
    fingerprint: int
    values: Ints


@dataclass
class Notes:
    findings: list[Finding] = field(default_factory=list)
    smears: list[Smear] = field(default_factory=list)
    reconciliations: list[Rows] = field(default_factory=list)
    readings: list[Rows] = field(default_factory=list)
    watches: list[Rows] = field(default_factory=list)

    def reconciled(self, name: Any, spans: Rows, state: Any, before: Any, after: Any) -> None:
        """Record spans (channel, starts, ends, opening, closing, advance) whose periods were set against an advance."""
        columns = {
            key: getattr(spans, key)
            for key in ("channel", "starts", "ends", "opening", "closing", "advance")
        }
        self.reconciliations.append(
            _rows(name=name, state=state, before=before, after=after, **columns)
        )

    def judged(
        self, channel: Ints, instant: Ints, register: Any, value: Any, state: str, why: Any
    ) -> None:
        """Record readings that are not issued as they came: invalid, withheld or deemed ones."""
        self.readings.append(
            _rows(
                channel=channel, starts=instant, name=register, value=value, state=state, text=why
            )
        )

    def watch(self, name: str, channel: Ints, starts: Any, ends: Any, milliwh: Any = 0) -> None:
        """Ask that a channel be settled again from `starts`.

        `data` and `registers` ask it when any input, or any reading, changes before `ends`.
        `history` asks that its whole history always be gathered. `due` is for `StageParameters.due`.
        """
        self.watches.append(
            _rows(channel=channel, name=name, starts=starts, ends=ends, milliwh=milliwh)
        )


def _rows(**columns: Any) -> Rows:
    count = len(columns["channel"])
    return Rows(
        **{
            name: np.full(count, value, object if isinstance(value, str) else np.int64)
            if np.isscalar(value)
            else value
            for name, value in columns.items()
        }
    )
