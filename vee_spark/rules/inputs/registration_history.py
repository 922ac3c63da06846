"""What a meter is registered as over time, from all that was ever said of it (C1).

Each registration, and each message that amends or closes one, is a *statement* about a span of
time. Here the statements are put in order, to be laid over each other by `registration_overlay`.
"""

import json
from dataclasses import replace

import numpy as np

from vee_spark.model.calendar import NO_END
from vee_spark.model.codes import REGISTRATION_DETAILS, Change
from vee_spark.model.columns import stable_hash
from vee_spark.model.energy import Ints
from vee_spark.model.records import repeated
from vee_spark.model.spans import Spans, changes, keyed, take_or
from vee_spark.model.time_index import TimeIndex
from vee_spark.rules.inputs.delivered import (
    DeliveredRegistrations,
    channel_key,
)
from vee_spark.rules.inputs.registration_columns import states, with_direction_and_end
from vee_spark.rules.inputs.registration_overlay import RegistrationSpans, overlaid

_Statements = DeliveredRegistrations


def registration_content(rows: RegistrationSpans | DeliveredRegistrations) -> Ints:
    """A hash of what each registration says."""
    return stable_hash(rows.ends, rows.serial, rows.device, rows.check_meter, rows.detail)


def completed(rows: DeliveredRegistrations) -> DeliveredRegistrations:
    """The rows, each with the direction and the end that its file left to those in force."""
    return with_direction_and_end(rows, registrations_in_force)


def registrations_in_force(rows: DeliveredRegistrations) -> RegistrationSpans:
    """From `completed` rows, each channel's in time order. Their `channel` is a `channel_key`."""
    key = channel_key(rows.meter, rows.is_export)
    has_rival = np.bincount(key)[key] > 1
    is_alone = ~has_rival & ~np.isin(rows.meter, rows.meter[rows.change != ""])
    alone = rows[is_alone & (rows.ends > rows.starts)]  # the usual case
    spans = RegistrationSpans(
        channel=channel_key(alone.meter, alone.is_export),
        starts=alone.starts,
        ends=alone.ends,
        serial=alone.serial,
        device=alone.device,
        check_meter=alone.check_meter,
        detail=alone.detail,
        serial_row=alone.row,
    )
    if not is_alone.all():
        spans = RegistrationSpans.joined([spans, overlaid(_statements(rows[~is_alone]))])
    return spans.sorted_by(spans.channel, spans.starts)


def rival_registrations(rows: DeliveredRegistrations) -> DeliveredRegistrations:
    """Those that stand, but contradict another with the same start and receipt time."""
    rows = rows[rows.change == ""]
    if len(np.unique(rows.channel)) == len(rows):
        return rows[:0]
    rows = rows.sorted_by(rows.channel, rows.starts, rows.received, rows.sequence)
    alike = Spans.of_groups(rows.channel, rows.starts, rows.received, rows.sequence)
    is_last_for_start = np.roll(changes(rows.channel, rows.starts), -1)[alike.stop - 1]
    alike = alike[is_last_for_start & (alike.size > 1)]
    starts = zip(alike.start.tolist(), alike.stop.tolist(), strict=True)
    return rows[np.array([start for start, stop in starts if _differ(rows[start:stop])], np.int64)]


def _differ(rows: DeliveredRegistrations) -> bool:
    """Whether some rows end at different times, or state different values for a column."""
    details = [json.loads(detail) for detail in rows.detail]
    columns = {name: [one.get(name, "") for one in details] for name in REGISTRATION_DETAILS}
    columns["serial"] = rows.serial.tolist()
    columns["device_id"] = rows.device.tolist()
    columns["check_meter"] = rows.check_meter.tolist()
    for name, values in columns.items():
        if len(set(np.array(values, object)[states(rows, name)])) > 1:
            return True
    return len(set(rows.ends[states(rows, "valid_to")].tolist())) > 1


# The order of the statements.


def _statements(rows: DeliveredRegistrations) -> _Statements:
    """Each for one channel, by meter and then in the order in which they are laid down."""
    rows = _in_order(_with_closings_bounded(rows))
    is_change = rows.change != ""
    for_export = replace(rows[is_change], is_export=np.ones(np.count_nonzero(is_change), bool))
    ends = _ends_after_replacement(rows)
    closed = np.flatnonzero((rows.ends == NO_END) & (ends != NO_END))
    closings = replace(
        rows[closed], starts=ends[closed], change=repeated(Change.CLOSE, len(closed))
    )
    place = np.concatenate([np.arange(len(rows)), np.flatnonzero(is_change), closed])
    statements = _Statements.joined([replace(rows, ends=ends), for_export, closings])
    return _without_hidden_time(statements.sorted_by(place))


def _with_closings_bounded(rows: DeliveredRegistrations) -> DeliveredRegistrations:
    """A closing lasts until the meter's next registration. Of several, the last sent counts."""
    begun = rows[rows.change == ""]
    begun = begun.sorted_by(begun.meter, begun.starts)
    beginnings = TimeIndex(begun.meter, begun.starts)
    closings = rows[rows.change == Change.CLOSE]
    following = beginnings.first_at_or_after(closings.meter, closings.starts)
    closings = replace(closings, ends=take_or(begun.starts, following, NO_END))
    closings = closings.sorted_by(
        closings.meter, closings.ends, -closings.sequence, -closings.received, closings.starts
    )
    closings = closings[changes(closings.meter, closings.ends)]
    return DeliveredRegistrations.joined([rows[rows.change != Change.CLOSE], closings])


def _in_order(rows: DeliveredRegistrations) -> DeliveredRegistrations:
    """Files go by their receipt. Messages go by when they take effect, whatever order they came in.

    Against a file, a message counts as received only once those before it were. So each message
    is given the latest receipt among those that take effect no later, and the last attempt, and
    then all are sorted alike. The last keys only make the order the same in every run.
    """
    content = stable_hash(registration_content(rows), rows.stated, rows.new_direction)
    is_message = rows.is_message
    takes_effect = _effect_times(rows)
    keys = takes_effect, rows.change == Change.AMEND, rows.starts, rows.sequence, rows.received

    received = rows.received.copy()
    attempt = rows.attempt.copy()
    messages = np.lexsort((*keys[::-1], rows.meter))
    messages = messages[is_message[messages]]
    received[messages] = _greatest_so_far(rows.meter[messages], received[messages])
    attempt[messages] = rows.attempt.max()
    _, spelling = np.unique(rows.spelling, return_inverse=True)
    return rows.sorted_by(rows.meter, received, attempt, is_message, *keys, content, spelling)


def _effect_times(rows: DeliveredRegistrations) -> Ints:
    """Each row's start; but an amendment also holds over the appointments sent before it."""
    is_appointment = (rows.sender != "") & (rows.change == "")
    as_sent = np.lexsort((is_appointment, rows.sequence, rows.meter))
    appointed_from = np.where(is_appointment, rows.starts, 0)
    appointed_from[as_sent] = _greatest_so_far(rows.meter[as_sent], appointed_from[as_sent])
    return np.where(
        rows.change == Change.AMEND, np.maximum(rows.starts, appointed_from), rows.starts
    )


def _greatest_so_far(meter: Ints, instants: Ints) -> Ints:
    """The running maximum within each of some sorted meters."""
    return np.maximum.accumulate(keyed(meter, instants)) - keyed(meter, 0)


def _ends_after_replacement(rows: _Statements) -> Ints:
    """A registration with an earlier one's start replaces it whole, so that lasts no longer.

    If the earlier one had no end, the channel is thereby closed.
    """
    begun = np.flatnonzero(rows.change == "")
    key = channel_key(rows.meter, rows.is_export)
    begun = begun[np.lexsort((begun, rows.starts[begun], key[begun]))]
    with_one_start = Spans.of_groups(key[begun], rows.starts[begun])
    last = begun[with_one_start.stop - 1][with_one_start.owner]
    ends = rows.ends.copy()
    ends[begun] = np.minimum(ends[begun], rows.ends[last])
    return ends


def _without_hidden_time(statements: _Statements) -> _Statements:
    """End each statement where its channel's next, with the same columns, covers all its rest.

    This changes nothing in force. Without it a daily file of open registrations would take work
    by the square of the days.
    """
    key = channel_key(statements.meter, statements.is_export)
    by_channel = np.argsort(key, kind="stable")
    own = statements[by_channel[:-1]]
    following = statements[by_channel[1:]]
    is_alike = key[by_channel[:-1]] == key[by_channel[1:]]
    is_alike &= (own.stated == following.stated) & (own.change == following.change)
    is_hidden = is_alike & (own.starts < following.starts) & (own.ends <= following.ends)
    ends = statements.ends.copy()
    ends[by_channel[:-1][is_hidden]] = np.minimum(own.ends, following.starts)[is_hidden]
    return replace(statements, ends=ends)
