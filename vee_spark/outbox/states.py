"""Where each item stands: one pure function of what was published, sent and answered."""

from enum import StrEnum

import numpy as np

from vee_spark.model.codes import Response
from vee_spark.model.energy import Ints, Mask, Texts
from vee_spark.model.records import repeated
from vee_spark.model.spans import NOT_FOUND, Spans, changes, take_or
from vee_spark.outbox.messages import Format, obstacles
from vee_spark.outbox.responses import Answers, answers_of
from vee_spark.outbox.sends import items_of, sends_of
from vee_spark.rules.inputs.batch import Batch


class State(StrEnum):
    UNSENT = "unsent"
    SENT = "sent"
    REJECTED = "rejected"
    BLOCKED = "blocked"


class Outbox:
    """The items of a batch of meters. Unless it says otherwise, an array is by item.

    An item counts as sent while its version is the last that we sent. If we have sent none, it
    does while it is as it was adopted.

    Attributes:
        items: All that was ever published, withdrawn ones too.
        sends: Each time that one went.
        answers: The market's responses.
        last_send: A position among the `sends`, or NOT_FOUND.
        is_sent: The last send was of the item as it stands, whatever the market then answered.
        rejection: A position among the `answers` of one that rejects the last send, or NOT_FOUND.
        is_stranded: It is withdrawn, but the market still holds it.
    """

    def __init__(self, batch: Batch, form: Format | None) -> None:
        """With no format, nothing is known to be in an item's way."""
        self.batch = batch
        self._form = form
        self.items = items = items_of(batch)
        self.sends = sends = sends_of(batch)
        self.answers = answers_of(batch, sends)
        own_sends = Spans(
            start=np.searchsorted(sends.item, items.item, "left"),
            stop=np.searchsorted(sends.item, items.item, "right"),
        )
        was_sent = own_sends.size != 0
        self.last_send = np.where(was_sent, own_sends.stop - 1, NOT_FOUND)
        is_unchanged = was_sent & np.where(
            take_or(sends.is_adoption, self.last_send, False),
            take_or(sends.digest, self.last_send, 0) == items.digest,
            take_or(sends.version, self.last_send, 0) == items.version,
        )
        self.is_sent = is_unchanged & ~items.is_withdrawn
        rejection_of_send = self._last_rejections()
        self.rejection = take_or(rejection_of_send, self.last_send, NOT_FOUND)
        self.is_stranded = items.is_withdrawn & own_sends.any(rejection_of_send == NOT_FOUND)

    @property
    def is_unsent(self) -> Mask:
        return ~self.is_sent & ~self.items.is_withdrawn

    @property
    def is_rejected(self) -> Mask:
        """The market refused it as it stands."""
        return self.is_sent & (self.rejection != NOT_FOUND)

    def obstacles(self, is_wanted: Mask) -> Texts:
        """Why each of the wanted items cannot be written. It is blank for all others."""
        why = repeated("", len(self.items))
        if self._form and is_wanted.any():
            why[is_wanted] = obstacles(self.batch, self.items[is_wanted], self._form)
        return why

    def standing_answers(self) -> Answers:
        """The last of each kind for a day, unless that day has been sent since."""
        answers = self.answers
        last_send = np.searchsorted(self.sends.item, answers.item, "right") - 1
        was_sent = take_or(self.sends.item, last_send, NOT_FOUND) == answers.item
        answers = answers[answers.send == np.where(was_sent, last_send, NOT_FOUND)]
        is_rejection = answers.name == Response.REJECTED
        order = np.lexsort((-answers.attempt, is_rejection, answers.item))
        return answers[order[changes(answers.item[order], is_rejection[order])]]

    def _last_rejections(self) -> Ints:
        """By send, the last answer that rejects it, or NOT_FOUND."""
        answers = self.answers
        own = np.flatnonzero((answers.name == Response.REJECTED) & (answers.send != NOT_FOUND))
        last = np.full(len(self.sends), NOT_FOUND)
        np.maximum.at(last, answers.send[own], own)
        return last
