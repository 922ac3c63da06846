"""Who sends a market's messages, and what the market will take from them."""

from typing import TypeVar

from pydantic import TypeAdapter, ValidationError

from vee_spark.formats.writers.dip import DipSettings
from vee_spark.formats.writers.mm343 import Mm343Settings
from vee_spark.model.energy import LARGEST
from vee_spark.model.errors import UsageError
from vee_spark.model.ranges import to_dates
from vee_spark.pipeline.read import market
from vee_spark.pipeline.read.reader import Reader
from vee_spark.rules.rulebook.rulebook import Rulebook

SenderSettings = TypeVar("SenderSettings")


def dip_settings(rulebook: Rulebook, what: str) -> DipSettings:
    """`what` is the message that was asked for."""
    limit_milliwh = _limit_of_estimates(rulebook)
    return _sender_settings(rulebook, what, "dip", DipSettings, permissible_milliwh=limit_milliwh)


def mm343_settings(rulebook: Rulebook) -> Mm343Settings:
    return _sender_settings(rulebook, "343mm", "343mm", Mm343Settings)


def first_open_date(reader: Reader, rulebook: Rulebook) -> int:
    """The date after the last whose final run is past, or 0. Central systems refuse earlier ones.

    Only a loaded settlement calendar says when a final run truly was, so the rulebook's timetable
    closes no date.
    """
    run = reader.ledger.last_run
    if run is None:
        return 0
    listed = market.listed_cutoffs(reader, rulebook.calendar)
    settled = to_dates(run.settled).tolist()
    closed_dates = [date for date in settled if date in listed and listed[date] < run.as_of]
    return max(closed_dates) + 1 if closed_dates else 0


def _limit_of_estimates(rulebook: Rulebook) -> int:
    """The largest estimate that IF-021 sends, in milliwatt-hours.

    Where the rules keep estimates within the permissible limit (M15), one that is published above
    it was accepted by an operator, so all are sent. Of limits that change, the highest is taken.
    """
    return max(
        LARGEST
        if rules.limit is None or rules.settings.estimates.keep_within_limit
        else rules.limit
        for _, rules in rulebook.editions
    )


def _sender_settings(
    rulebook: Rulebook, what: str, section: str, model: type[SenderSettings], **further: int
) -> SenderSettings:
    """Check the rulebook's settings for a message. Without them it does not allow the message.

    Args:
        rulebook: Has the settings.
        what: The message that was asked for.
        section: The table under `[writes]` that holds the settings.
        model: What they must make.
        further: Settings that come from elsewhere in the rulebook.
    """
    settings = rulebook.settings
    given = settings.writes.get(section)
    if not given:
        raise UsageError(
            f"The rulebook {settings.name} does not allow {what}: "
            "its results are not that market's."
        )
    try:
        return TypeAdapter(model).validate_python({**given, **further})
    except ValidationError as failure:
        error = failure.errors()[0]
        key = ".".join(map(str, error["loc"]))
        raise UsageError(f"In the rulebook, writes.{section}.{key}: {error['msg']}.") from None
