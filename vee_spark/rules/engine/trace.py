"""What the engine did, kept only for `explain`. Positions are on the work's timeline."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from vee_spark.model.energy import Ints

if TYPE_CHECKING:
    from vee_spark.rules.engine.gaps import Estimate
    from vee_spark.rules.engine.values import Values


class Checked(NamedTuple):
    rule: str
    positions: Ints  # those that it made invalid or doubted


class PassedOver(NamedTuple):
    rule: str
    positions: Ints
    why: str


class Estimated(NamedTuple):
    rule: str
    clause: str  # the rule, in a sentence or two
    estimate: "Estimate"


@dataclass
class Trace:
    """Each list is in the order in which things were done."""

    values: "Values | None" = None  # all that were delivered
    checked: list[Checked] = field(default_factory=list)
    passed_over: list[PassedOver] = field(default_factory=list)
    estimated: list[Estimated] = field(default_factory=list)

    def clear(self) -> None:
        self.checked = []
        self.passed_over = []
        self.estimated = []
