"""The market's answers, each matched to the send that it is about, and told in plain words."""

import re
from functools import cached_property

import numpy as np

from vee_spark.model.columns import stable_hash
from vee_spark.model.energy import Ints
from vee_spark.model.records import records
from vee_spark.model.results import ResultKind
from vee_spark.model.spans import NOT_FOUND, changes, find
from vee_spark.outbox.sends import Sends, item_numbers
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.delivered import Responses
from vee_spark.rules.inputs.issued import IssuedFacts

_MEANINGS = {
    "ECS1002": "the measurement quantity does not fit the message's event",
    "ECS1003": "the date is past its Final Reconciliation",
    "ECS1004": "the periods are of a length that is not allowed",
    "ECS1005": "a period does not end on the half hour",
    "ECS1006": "a period is in the message twice",
    "ECS1007": "two periods overlap",
    "ECS1008": "consumption is estimated while the MPAN is de-energised",
    "ECS1009": "the MPAN's status allows no consumption to be recorded",
    "ECS1010": "a value is negative",
    "ECS1011": "a value that is flagged as a zero estimate is not zero",
    "ECS1012": "a value is above the maximum that the central systems permit",
    "ECS1013": "the date is before the connection type took effect",
    "ECS1014": "the settlement date does not begin at 00:00 UTC",
    "ECS1015": "an estimate has no reason code",
    "ECS1016": "an adjustment has no amendment reason code",
}
_CODE = re.compile("ECS[0-9]{4}")
_MOST_CHARACTERS_QUOTED = 200


@records
class Answers(Responses):
    item: Ints
    send: Ints  # a position among the sends, or NOT_FOUND if none came before it


def answers_of(batch: Batch, sends: Sends) -> Answers:
    """Each response, in order of its item and then of its storing. One that came twice is one.

    It names no message, so it is about its day's last send before it was stored. But if the values
    that it quotes are not that one's, and are an earlier send's, it is about that.
    """
    responses = batch.gathered.responses()
    content = stable_hash(
        responses.channel, responses.date, responses.reference, responses.note, responses.quoted
    )
    first_first = np.lexsort((responses.attempt, content))
    responses = responses[first_first[changes(content[first_first])]]
    responses = responses.sorted_by(responses.channel, responses.date, responses.attempt)
    item = item_numbers(responses.channel, responses.date, is_readings=False)
    first_send = np.searchsorted(sends.item, item, "left")
    stop_send = np.searchsorted(sends.item, item, "right")
    versions = _DayVersions(batch)
    answered = np.full(len(responses), NOT_FOUND)
    for n in range(len(responses)):
        own = np.arange(first_send[n], stop_send[n])
        latest_first = own[sends.key[own] < responses.attempt[n]][::-1].tolist()
        if len(latest_first) > 1:
            quoted = [
                send for send in latest_first if versions.has(sends[[send]], responses.quoted[n])
            ]
            latest_first = quoted or latest_first
        answered[n] = latest_first[0] if latest_first else NOT_FOUND
    return Answers(**responses.columns(), item=item, send=answered)


def in_plain_words(note: str) -> str:
    """Each of a response's codes with its meaning. Any other message is quoted as it came."""
    told = []
    for message in note.splitlines():
        found = _CODE.search(message)
        if found and found[0] in _MEANINGS:
            told.append(f"{found[0]}, {_MEANINGS[found[0]]}")
        else:
            told.append(repr(message[:_MOST_CHARACTERS_QUOTED]))
    return "; ".join(dict.fromkeys(told)) or "it gave no code"


class _DayVersions:
    """Every version of a batch's days, to be found by its digest."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch

    @cached_property
    def _days(self) -> IssuedFacts:
        days = self._batch.issued.every_version(ResultKind.DAY)
        days = days[~days.withdrawn]
        return days.sorted_by(_identity(days))

    @cached_property
    def _identities(self) -> Ints:
        return _identity(self._days)

    def has(self, send: Sends, quoted: str) -> bool:
        """Whether one send had every value that a response quotes."""
        found = find(self._identities, _identity(send))
        if found[0] == NOT_FOUND:
            return False
        day = self._days[found]
        period_seconds = self._batch.calendar.period_seconds
        sent = {
            f"{day.starts[0] + number * period_seconds}={milliwh}"
            for number, milliwh in enumerate(self._batch.issued.values(day).tolist(), start=1)
        }
        return set(quoted.split()) <= sent


def _identity(rows: IssuedFacts | Sends) -> Ints:
    return stable_hash(rows.channel, rows.date, rows.digest)
