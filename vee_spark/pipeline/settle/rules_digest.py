"""A digest of a rulebook, by which a run tells that the rules have changed since the last."""

import json
from hashlib import sha256

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.store.ledger import Run

RULES_REVISION = 1
"""Raise this when a correction to the code can change a published value.

A store that was settled at another revision is then settled again by its next run, and until then
`verify` reports the days that would change as due, not as damage.
"""

_KEYS_THAT_CHANGE_NO_VALUE = (
    "name",
    "title",
    "writes",
    "reads",
    "civil_zone",
    "gas_meter_columns",
    "months",
    "ready_actual_percent",
    "silent_dates_limit",
    "guards",
    "outbox",
    "timetable",  # `Run.final_digest` tells when it thaws a date
)
_DIGEST_CHARACTERS = 16


def rules_digest(rulebook: Rulebook) -> str:
    """A digest of all that can change a value, before any `[[change]]`.

    The numbers of a rule that is not in use cannot. The ledger stores it, so how it is made is part
    of the store's format.
    """
    rulebook = rulebook.editions[0].rulebook
    source = rulebook.source
    bearing = {key: value for key, value in source.items() if key not in _KEYS_THAT_CHANGE_NO_VALUE}
    in_use = {"check": rulebook.checks, "method": rulebook.methods, "stage": rulebook.stages}
    for section, steps in in_use.items():
        parameters = source.get(section, {})
        bearing[section] = {step.name: parameters.get(step.name) for step in steps}
    reasons_in_order = list(source["reasons"])  # their order counts, and sorting the keys loses it
    text = json.dumps([bearing, reasons_in_order], sort_keys=True)
    return sha256(text.encode()).hexdigest()[:_DIGEST_CHARACTERS]


def digests_by_date(rulebook: Rulebook, mixed_from: int = LAST_DATE) -> dict[int, str]:
    """By FIRST_DATE and the first date of each change, the digest of the rules from then on.

    Args:
        rulebook: That of a run.
        mixed_from: The run left some dates from this one on under other rules. Its digest is blank.
    """
    editions = [edition for edition in rulebook.editions if edition.dates.first < mixed_from]
    digests = {dates.first: rules_digest(rules) for dates, rules in editions}
    return digests if mixed_from == LAST_DATE else digests | {mixed_from: ""}


def first_date_of_other_rules(rulebook: Rulebook, run: Run) -> int:
    """The first date whose rules are not those that a run left it settled by, or LAST_DATE."""
    now = digests_by_date(rulebook)
    then = {FIRST_DATE: run.settled_rules, **run.settled_changes}
    digest_now = ""
    digest_then = ""
    for date in sorted({*now, *then}):
        digest_now = now.get(date, digest_now)
        digest_then = then.get(date, digest_then)
        if digest_now != digest_then:
            return date
    return LAST_DATE
