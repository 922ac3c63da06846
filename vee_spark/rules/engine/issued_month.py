"""A monthly stage may judge a month from its published days, without settling them again."""

from typing import NamedTuple, Protocol, runtime_checkable

from vee_spark.model.energy import Mask
from vee_spark.rules.engine.work import Work
from vee_spark.rules.findings import Reconciliations


class MonthOutcome(NamedTuple):
    """What is plain from the published days. Every other channel is settled in full."""

    passed: Reconciliations  # so long as the readings are judged as they would be among all
    has_nothing_to_judge: Mask  # by channel, whatever its older readings are


@runtime_checkable
class JudgesIssuedMonths(Protocol):
    """The parameters of a stage that can."""

    def judge_issued(self, work: Work, month: int) -> MonthOutcome:
        """Give what the stage would, were the month settled again.

        Args:
            work: Has no periods. Its batch has the month's readings and published days, with a few
                before them, and the reconciliations of the spans that lie across its start.
            month: Its first date.
        """
