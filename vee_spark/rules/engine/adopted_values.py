"""Which of the adopted values is the one that the other system last published (C13)."""

import numpy as np

from vee_spark.model.codes import ACTUAL_WORDS, ESTIMATED_WORDS, UNFILLED_STATUSES, Mark
from vee_spark.model.columns import among, stable_hash
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.results import Label, Quality
from vee_spark.rules.engine.placed_values import PlacedValues
from vee_spark.rules.inputs.precedence import choose_latest, first_alike, is_outdated
from vee_spark.rules.rulebook.rulebook import Rulebook

ADOPTED_METHOD = "adopted"
"""The method of another system's estimate or adjustment."""


class AdoptedValues:
    """Positions among the delivered values.

    Of several for one period the latest counts, by its sender's order and then by its receipt, even
    if it is an estimate. Two that differ, and that came together, are left to C4.

    Attributes:
        given: For each period that has one, the value that was published.
        unusable: Those that are left to C4: they conflict, or are blank or negative.
        replaced: All others.
    """

    def __init__(self, values: PlacedValues) -> None:
        self._values = values
        adopted = values.of_rows(values.rows.is_adopted)
        self.given = adopted
        self.unusable = np.arange(0)
        self.replaced = np.arange(0)
        self._some_came_twice = np.bincount(values.position[adopted]).max(initial=0) > 1
        if not len(adopted):
            return
        conflicts = np.arange(0)
        if self._some_came_twice:
            self.given, conflicts = self._latest(adopted)
        is_number = (values.marks[self.given] & Mark.BLANK == 0) & (values.value[self.given] >= 0)
        no_numbers = self.given[~is_number]
        self.unusable = np.append(conflicts, no_numbers[~self._is_unfilled(no_numbers)])
        self.given = self.given[is_number]
        is_replaced = np.zeros(len(values), bool)
        is_replaced[adopted] = True
        is_replaced[self.given] = False
        is_replaced[self.unusable] = False
        self.replaced = np.flatnonzero(is_replaced)

    def receipt_orders(self) -> Ints:
        """By delivered row, its `receipt_order`, or that of the adoption which it only repeats.

        So a corrected export undoes nothing that has happened since to the days that it repeats.
        """
        values = self._values
        rows = values.rows
        order = values.work.batch.gathered.receipt_order(rows)
        if not self._some_came_twice:
            return order
        adopted = values.of_rows(rows.is_adopted)
        row = values.row[adopted]
        first_came = first_alike(self._content(adopted), order[row])
        order[rows.is_adopted] = 0
        np.maximum.at(order, row, first_came)
        return order

    def is_estimate(self, which: Ints) -> Mask:
        return self._values.marks[which] & Mark.ESTIMATED != 0

    def is_adjustment(self, which: Ints) -> Mask:
        """Whether each has the market's reason for an operator's values (M16)."""
        rows = self._values.rows
        reason = self._values.work.rulebook.settings.reasons.get("adjusted", "").casefold()
        named = {text for text in set(rows.reason.tolist()) if text and text.casefold() == reason}
        return among(rows.reason, named)[self._values.row[which]]

    def labels(self) -> tuple[list[Label], Ints]:
        """The distinct labels, with a plain day's first; and each given value's position there."""
        values = self._values
        rulebook = values.work.rulebook
        wording = values.rows.wording
        _, examples, wording_of_row = np.unique(wording, return_index=True, return_inverse=True)
        plain = Label(rulebook.settings.statuses.measured, "measured", "", "", Quality.ACTUAL)
        codes = {plain: 0}
        code_of_wording = np.zeros((len(examples), 2), np.int32)  # if actual, and if estimated
        for n, row in enumerate(examples.tolist()):
            for is_estimate in (False, True):
                status = values.rows.status[row]
                label = _label(status, values.rows.reason[row], is_estimate, rulebook)
                code_of_wording[n, int(is_estimate)] = codes.setdefault(label, len(codes))
        own_wording = wording_of_row[values.row[self.given]]
        return list(codes), code_of_wording[own_wording, self.is_estimate(self.given).astype(int)]

    def _latest(self, adopted: Ints) -> tuple[Ints, Ints]:
        """The value that counts for each period, and those that conflict."""
        values = self._values
        rows = values.rows
        row = values.row[adopted]
        adopted = adopted[
            ~is_outdated(values.position[adopted], rows.sender[row], rows.sequence[row])
        ]
        # Of equal values, the same one must stand for all, whatever order they came in.
        label = rows.wording[values.row[adopted]]
        adopted = adopted[np.argsort(label, kind="stable")]
        order = values.work.batch.gathered.receipt_order(rows)[values.row[adopted]]
        one_rank = np.zeros(len(adopted), np.int64)
        choice = choose_latest(values.position[adopted], one_rank, order, values.value[adopted])
        return self._first_of_each(adopted[choice.winners], adopted), adopted[choice.conflicts]

    def _first_of_each(self, winners: Ints, rivals: Ints) -> Ints:
        """For each winner, the earliest like it, which beats no correction that came since (C4)."""
        order = self._values.work.batch.gathered.receipt_order(self._values.rows)
        earliest_first = rivals[np.argsort(order[self._values.row[rivals]], kind="stable")]
        contents, first = np.unique(self._content(earliest_first), return_index=True)
        return earliest_first[first[np.searchsorted(contents, self._content(winners))]]

    def _content(self, which: Ints) -> Ints:
        values = self._values
        wording = values.rows.wording[values.row[which]]
        return stable_hash(
            values.position[which], values.value[which], values.marks[which], wording
        )

    def _is_unfilled(self, which: Ints) -> Mask:
        """Whether the other system said that it had no value. Any other blank is an invalid one."""
        rows = self._values.rows
        return among(rows.status, map(str.upper, UNFILLED_STATUSES))[self._values.row[which]]


def _label(status: str, reason: str, is_estimate: bool, rulebook: Rulebook) -> Label:
    """An actual value has the market's own code, however its file spelt that."""
    statuses = rulebook.settings.statuses
    if not is_estimate:
        return Label(statuses.measured, "measured", reason, "", Quality.ACTUAL)
    has_code = status.lower() not in (
        "",
        *ESTIMATED_WORDS,
        *ACTUAL_WORDS,
        statuses.measured.lower(),
    )
    status = status if has_code else statuses.as_received
    return Label(status, ADOPTED_METHOD, reason, "", Quality.ESTIMATED)
