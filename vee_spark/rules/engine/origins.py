"""How a period's value came to be. `Work.origin` holds its position in `Work.origins`."""

from typing import NamedTuple

from vee_spark.rules.rulebook.rulebook import Rulebook

LACKING = 0
"""No value yet. Its entry in `Work.value` is 0."""
MEASURED = 1
AS_RECEIVED = 2
"""It came marked as estimated (C5), or is a share of a longer value (C11)."""
EDITED = 3
ADJUSTED = 4
FROZEN = 5
"""Past its final run, and kept as it was published (M19)."""
ADOPTED = 6
"""Another system's estimate or adjustment (C13). Its actual values are MEASURED."""
FIRST_METHOD = 7
"""This code and all above it are given out to methods and stages, as each is first used."""

SHARED_TOTAL = "shared-total"
"""The method of a share of a longer value."""


class Origin(NamedTuple):
    method: str
    status: str  # the market's code
    actual: bool = False  # the value is a true one, and no estimate


def fixed_origins(rulebook: Rulebook) -> list[Origin]:
    """Those with the codes above, in order."""
    statuses = rulebook.settings.statuses
    return [
        Origin("missing", statuses.missing),
        Origin("measured", statuses.measured, actual=True),
        Origin("as-received", statuses.as_received),
        Origin("edited", statuses.edited),
        Origin("adjusted", statuses.adjusted),
        Origin("frozen", ""),
        Origin("adopted", statuses.as_received),
    ]
