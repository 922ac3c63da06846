"""Each period's status, method and reason (M16, E1), and each day's digest (C7)."""

from typing import NamedTuple

import numpy as np

from vee_spark.model.columns import stable_hash
from vee_spark.model.energy import Energy, Ints, Mask
from vee_spark.model.results import Label, Quality
from vee_spark.model.spans import Spans
from vee_spark.rules.engine.as_adopted import OWN_LABEL, AsAdopted
from vee_spark.rules.engine.origins import ADJUSTED, EDITED, LACKING, MEASURED
from vee_spark.rules.engine.work import Work
from vee_spark.rules.shapes.shapes import SOURCES

PLAIN = 0
"""The code of the label that a wholly measured, valid day has in every period."""

_NO_REASON = 0
_SLOT_SHIFT = 56  # a period's number goes in the top byte, so that order counts


class Labelled(NamedTuple):
    labels: list[Label]  # the distinct ones
    codes: Ints  # for each period that was asked about, a position in `labels`


def label_periods(work: Work, positions: Ints) -> Labelled:
    """Label the periods of days that are not plain."""
    settings = work.rulebook.settings
    reasons = ["", *settings.reasons.values()]
    origin = work.labelling_origin(positions)
    is_doubted = work.doubted[positions] & (origin == MEASURED)
    reason = _reason_codes(work, positions)
    reason[(origin == MEASURED) & ~is_doubted] = _NO_REASON

    # A label is made once for each combination of these four that occurs.
    parts = origin, reason, work.shape_source[positions], is_doubted
    part_sizes = len(work.origins), len(reasons), len(SOURCES), 2
    combination = np.ravel_multi_index(parts, part_sizes)
    occurs = np.bincount(combination, minlength=1) != 0

    labels = [Label(settings.statuses.measured, "measured", "", "", Quality.ACTUAL)]
    for one in np.flatnonzero(occurs):
        origin_code, reason_code, source_code, doubted = np.unravel_index(one, part_sizes)
        source = SOURCES[source_code]
        labels.append(_label(work, int(origin_code), reasons[reason_code], source, bool(doubted)))
    labelled = Labelled(labels, codes=np.cumsum(occurs)[combination])
    return _with_adopted_labels(labelled, work.adopted, positions) if work.adopted else labelled


def _with_adopted_labels(ours: Labelled, adopted: AsAdopted, positions: Ints) -> Labelled:
    """An adopted period keeps the status and the reason that it came with (C13)."""
    given = adopted.code[positions]
    codes = np.where(given == OWN_LABEL, ours.codes, len(ours.labels) + given - 1)
    # A day lists each of its labels once.
    every = [*ours.labels, *adopted.labels]
    own = dict.fromkeys(ours.labels)
    labels = [*own, *sorted(set(adopted.labels) - set(own))]
    place = {label: n for n, label in enumerate(labels)}
    return Labelled(labels, codes=np.array([place[label] for label in every])[codes])


def day_digests(values: Energy, days: Spans, labelled: Labelled, positions: Ints) -> Ints:
    """By day, a hash of its values, statuses, methods and reasons.

    It is stored, so it is part of the store's format.

    Args:
        values: By period.
        days: Each day's span of the periods. They lie end to end.
        labelled: The labels of `positions`. Every other period has the first label.
        positions: Some of the periods.
    """
    versioned = [f"{label.status}|{label.method}|{label.reason}" for label in labelled.labels]
    label_hash = stable_hash(np.array(versioned, object))
    with_label = values + label_hash[PLAIN]
    with_label[positions] += label_hash[labelled.codes] - label_hash[PLAIN]
    slot = np.arange(len(values)) - np.repeat(days.start, days.size)
    return days.sum(stable_hash(with_label + (slot << _SLOT_SHIFT)))


def _reason_codes(work: Work, positions: Ints) -> Ints:
    """For each period, the first of the rulebook's causes that holds, counted from 1 (M16)."""
    reason = np.full(len(positions), _NO_REASON)
    for code, cause in enumerate(work.rulebook.settings.reasons, start=1):
        reason[(reason == _NO_REASON) & _cause_holds(work, cause, positions)] = code
    return reason


def _cause_holds(work: Work, cause: str, positions: Ints) -> Mask:
    if cause == "adjusted":
        return np.isin(work.origin[positions], (EDITED, ADJUSTED))
    if cause == "invalid":
        return work.invalid[positions] | work.doubted[positions]
    if cause == "missing":
        return np.ones(len(positions), bool)
    return work.during(cause)[positions]  # any other cause is an event


def _label(work: Work, origin_code: int, reason: str, shape: str, is_doubted: bool) -> Label:
    origin = work.origins[origin_code]
    status = origin.status
    if origin_code == MEASURED:  # on a day that is not wholly so (E1)
        status = work.rulebook.settings.statuses.measured_on_mixed_day or status
    if origin_code == LACKING:
        quality = Quality.MISSING
    elif origin.actual and not is_doubted:
        quality = Quality.ACTUAL
    else:
        quality = Quality.ESTIMATED
    return Label(status, origin.method, reason, shape, quality)
