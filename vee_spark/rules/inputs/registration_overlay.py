"""Statements about a meter's registration, laid over each other in order (C1).

Wherever a statement begins or ends, a meter's time is cut into *pieces*. In each piece, every
column has the value of the last statement to state it.

    the first registration    |-- supplier A, group _C -------------------------->
    a later file                          |-- supplier B --|
    a message that closes it                                        |------------>
    in force                  |-- A, _C --|-- B, _C -------|- A, _C |
"""

import json
from dataclasses import replace

import numpy as np
import pyarrow as pa

from vee_spark.model.codes import DIRECTIONS, REGISTRATION_DETAILS, Change
from vee_spark.model.columns import coded, stable_hash
from vee_spark.model.energy import Ints, Mask, Texts
from vee_spark.model.records import ChannelSpans, records
from vee_spark.model.spans import NOT_FOUND, Spans, changes, keyed, take_or
from vee_spark.rules.inputs.delivered import (
    DeliveredRegistrations,
    channel_key,
    registration_detail,
)
from vee_spark.rules.inputs.registration_columns import states

_Statements = DeliveredRegistrations


@records
class RegistrationSpans(ChannelSpans):
    """Registrations in force. No two of a channel overlap."""

    serial: Texts
    device: Texts
    check_meter: Texts
    detail: Texts  # the other columns, as JSON
    serial_row: Ints  # the gathered row that gave the serial, or NOT_FOUND


def overlaid(statements: _Statements) -> RegistrationSpans:
    """What is in force under some statements, each for one channel. The later lies on top."""
    pieces = _RegisteredPieces(statements)
    is_export = pieces.ends_up_export()
    starts, ends = pieces.times()
    serial_stated_by = pieces.stated_by("serial")
    details_stated_by = [pieces.stated_by(name) for name in REGISTRATION_DETAILS]
    spans = RegistrationSpans(
        channel=channel_key(pieces.meter, is_export),
        starts=starts,
        ends=ends,
        serial=take_or(statements.serial, serial_stated_by, ""),
        device=take_or(statements.device, pieces.stated_by("device_id"), ""),
        check_meter=take_or(statements.check_meter, pieces.stated_by("check_meter"), ""),
        detail=_merged_details(statements, details_stated_by),
        serial_row=take_or(statements.row, serial_stated_by, NOT_FOUND),
    )
    # A reversed registration yields to one that was of that direction all along.
    is_reversed = is_export != pieces.was_export
    order = np.lexsort((is_reversed, starts, spans.channel))
    order = order[changes(spans.channel[order], starts[order])]
    return _rejoined(spans[order], pieces.opened_by[order])


class _Pieces:
    """Every channel's time, cut wherever a statement about its meter begins or ends.

    The two directions of a meter have the same cuts, so a piece is numbered as a channel is: by
    its cut and its direction.
    """

    def __init__(self, statements: _Statements) -> None:
        opens = keyed(statements.meter, statements.starts)
        closes = keyed(statements.meter, statements.ends)
        self._cuts = np.union1d(opens, closes)
        covered = Spans(np.searchsorted(self._cuts, opens), np.searchsorted(self._cuts, closes))
        self._statement = covered.owner
        self._piece = channel_key(covered.members, statements.is_export[covered.owner])

    def last_of(self, among: Mask) -> Ints:
        """By piece, the last of some statements to cover it, or NOT_FOUND."""
        last = np.full(len(self._cuts) * len(DIRECTIONS), NOT_FOUND)
        is_among = among[self._statement]
        np.maximum.at(last, self._piece[is_among], self._statement[is_among])
        return last

    def times(self, piece: Ints, meter: Ints) -> tuple[Ints, Ints]:
        """When some pieces start, and when they end."""
        cut = piece // len(DIRECTIONS)
        return self._cuts[cut] - keyed(meter, 0), self._cuts[cut + 1] - keyed(meter, 0)


class _RegisteredPieces:
    """The pieces in which a channel is registered, by direction, meter and time.

    Attributes:
        opened_by: By piece, the last registration to cover it.
        meter: By piece.
        was_export: By piece, that registration's direction.
    """

    def __init__(self, statements: _Statements) -> None:
        self._statements = statements
        self._all = _Pieces(statements)
        self._is_closing = statements.change == Change.CLOSE
        opened_or_closed_by = self._all.last_of(statements.change != Change.AMEND)
        is_closed = take_or(self._is_closing, opened_or_closed_by, True)
        piece = np.flatnonzero(~is_closed)
        self._piece = piece[np.argsort(piece % len(DIRECTIONS), kind="stable")]
        self._follows_another = self._piece == np.roll(self._piece, 1) + len(DIRECTIONS)
        self.opened_by = opened_or_closed_by[self._piece]
        self.meter = statements.meter[self.opened_by]
        self.was_export = statements.is_export[self.opened_by]

    def times(self) -> tuple[Ints, Ints]:
        """When each piece starts, and when it ends."""
        return self._all.times(self._piece, self.meter)

    def stated_by(self, column: str) -> Ints:
        """By piece, the statement that gives a column, or NOT_FOUND. A closing leaves it blank.

        A piece with no such statement takes that of the piece that it follows without a break.
        """
        last = self._last_of(states(self._statements, column) | self._is_closing)
        last = np.where(take_or(self._is_closing, last, True), NOT_FOUND, last)
        has_own = (last != NOT_FOUND) | ~self._follows_another
        last_with_own = np.maximum.accumulate(np.where(has_own, np.arange(len(last)), 0))
        return last[last_with_own]

    def ends_up_export(self) -> Mask:
        """Whether each piece is export, once any amendment has reversed its direction."""
        statements = self._statements
        directed_by = self._last_of((statements.change == "") | (statements.new_direction != ""))
        new_direction = statements.new_direction[directed_by]
        return np.where(new_direction == "", self.was_export, new_direction == "export")

    def _last_of(self, among: Mask) -> Ints:
        return self._all.last_of(among)[self._piece]


def _merged_details(statements: _Statements, stated_by: list[Ints]) -> Texts:
    """By piece, its details as JSON. `stated_by` has each detail's statement for each piece."""
    codes, distinct = coded(pa.array(statements.detail, pa.string()))
    details: list[dict[str, str]] = [*map(json.loads, distinct), {}]
    sources = np.stack([take_or(codes, one, NOT_FOUND) for one in stated_by], axis=1)
    mixtures, mixture_of_piece = np.unique(sources, axis=0, return_inverse=True)
    merged = []
    for mixture in mixtures.tolist():
        pairs = zip(REGISTRATION_DETAILS, mixture, strict=True)
        merged.append(registration_detail({name: details[n].get(name, "") for name, n in pairs}))
    return np.array(merged, object)[mixture_of_piece.ravel()]


def _rejoined(pieces: RegistrationSpans, opened_by: Ints) -> RegistrationSpans:
    """Adjoining pieces of one registration are one span, unless a column changes between them."""
    content = stable_hash(pieces.serial, pieces.device, pieces.check_meter, pieces.detail)
    runs = pieces.unbroken_runs(opened_by, content)
    return replace(pieces[runs.start], ends=pieces.ends[runs.stop - 1])
