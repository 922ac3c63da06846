"""The rows of registrations and events that DIP messages give. Their times are instants."""

from vee_spark.formats.layouts.dip_message import Cells, Message, Row
from vee_spark.model.calendar import instant_text
from vee_spark.model.codes import Change
from vee_spark.model.inputs import InputKind


def registration(message: Message, valid_from: int, stated: Cells) -> Row:
    """Registers a channel. A blank cell clears its column, and any other column is kept (C1)."""
    cells = {"valid_from": instant_text(valid_from), "columns": "|".join(stated)}
    return Row(InputKind.REGISTRATION, message.heading | stated | cells)


def amendment(message: Message, valid_from: int, stated: Cells) -> Row:
    """Changes some columns of whatever is registered, from a time on."""
    kind, cells = registration(message, valid_from, stated)
    return Row(kind, cells | {"change": Change.AMEND})


def end_of_registration(message: Message, ends: int) -> Row:
    kind, cells = registration(message, ends, {})
    return Row(kind, cells | {"change": Change.CLOSE})


def event(message: Message, name: str, start: int, end: int | None = None, **details: str) -> Row:
    """With no end it stays open, or lasts an instant (C9). `details` are its value and note."""
    cells = {
        "event": name,
        "start": instant_text(start),
        "end": "" if end is None else instant_text(end),
    }
    return Row(InputKind.EVENT, message.heading | cells | details)


def end_of_event(message: Message, name: str, ends: int) -> Row:
    """Ends whatever event of that name is running at a time."""
    kind, cells = event(message, name, ends)
    return Row(kind, cells | {"change": Change.CLOSE})


def alarm(message: Message, raised_at: int, note: str) -> Row:
    """Raises a finding, for what a message says that a registration cannot hold (M2)."""
    return event(message, "alarm", raised_at, raised_at + 1, value=message.interface, note=note)
