"""One stray stamp must not invent a decade: a run needs --to before it estimates a long silence."""

from vee_spark.model.calendar import DAY, to_date
from vee_spark.model.energy import Ints
from vee_spark.model.errors import VeeError
from vee_spark.model.ranges import Dates, in_ranges, to_ranges
from vee_spark.pipeline.read.reader import Reader
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.store.ledger import Ledger

_CLOCK_CHANGE_SECONDS = 3_600  # by which some dates can be longer than as many whole days


class Silence(VeeError):
    """A run would estimate a long stretch on which nothing came, or take up too many dates."""


def refuse_silence(reader: Reader, rulebook: Rulebook, new_dates: Ints) -> None:
    """Raise `Silence` if a channel is owed values through a long stretch on which nothing came.

    Args:
        reader: Of the inputs that the run would settle.
        rulebook: Its `silent_dates_limit` is the most silent dates in a row that need no --to.
        new_dates: Those that the run would settle for the first time.
    """
    silence = _longest_silence(reader.ledger, new_dates)
    if silence is None or _length(silence) <= rulebook.settings.silent_dates_limit:
        return
    if _is_owed_through(reader, rulebook, silence):
        lacks_go_live = not reader.ledger.adopted_span().is_empty and not rulebook.settle_from
        go_live = " To go live, set the rulebook's settle_from." if lacks_go_live else ""
        raise Silence(
            f"No meter sent anything from {to_date(silence.first)} to {to_date(silence.last)}, "
            f"which is {_length(silence):,} dates. If they should be estimated, give --to; "
            f"if a stamp is wrong, withdraw its delivery or give --from.{go_live}"
        )


def _longest_silence(ledger: Ledger, dates: Ints) -> Dates | None:
    silent_dates = dates[~in_ranges(ledger.data_dates, dates)]
    return max(to_ranges(silent_dates), key=_length, default=None)


def _length(dates: Dates) -> int:
    return dates.last - dates.first + 1


def _is_owed_through(reader: Reader, rulebook: Rulebook, silence: Dates) -> bool:
    """A stretch in which no channel is owed anything does no harm.

    A channel is owed the dates for which it is registered. If it has no registration, it is owed
    those from its first datum to its meter's last, unless the rulebook holds such data back (C1).
    """
    settings = rulebook.settings
    starts, ends = rulebook.calendar.midnight([silence.first, silence.last + 1]).tolist()
    limit_seconds = settings.silent_dates_limit * DAY + _CLOCK_CHANGE_SECONDS
    if reader.registered_time(starts, ends).longest_seconds > limit_seconds:
        return True
    return not settings.strict_registration and reader.has_unregistered_data_across(silence)
