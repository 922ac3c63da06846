"""How a finding gets its id. Nothing here may ever change.

An id is a hash of the channel, the date, the check and an `about` text, which tells apart the
findings of one check on one day. People quote ids, and decisions name them, so they must be the
same in every release. The texts below read like English, but they are never shown: reword a
finding's message where it is written, and leave its text here as it is.
"""

from typing import Any

from vee_spark.model.columns import stable_hash
from vee_spark.model.energy import Ints

BLANK_VALUE = "is blank or not a number"
NEGATIVE_VALUE = "is negative"
CONFLICTING_VALUE = "differs from another received at the same time"
MISFIT_STAMPS = "is among stamps that fit no length"
OVERRUNNING_TOTAL = "is a total that runs over midnight"
LONE_PART = "is a part whose period lacks another"
SMALL_TOTAL = "is a total below the values within it"
STRAY_STAMP = "is stamped between two periods"
LONG_BY_STAMPS = "is long by its stamps alone"
FEW_STAMPS = "is among too few stamps to show its length"
SHORTER_THAN_REGISTERED = "is shorter than the registered length"
RIVAL_REGISTRATIONS = "Two registrations with one start and one receipt time differ."
ABOVE_LIMIT = "is above the permissible limit of {kwh:,f} kWh"
ABOVE_RATING = "is a demand above {kw} kW, the most for {phases}-phase supply"
FLAGGED = "carries the flag {flag}"
OFF_BOUNDARY = "is stamped more than {seconds} seconds from a period boundary"
UNEXPECTED_SOURCE = "names a source other than {sources}"
UNREGISTERED_DEVICE = "is from a device that is not the registered one"
UNEXPECTED_REGISTRATION = (
    "The registration's {column} is not {value}. It is settled as it is: check the appointment."
)
UNKNOWN_REGION = (
    "The registration's {column} is not a known one, so national holidays are used. "
    "Correct its spelling."
)


def finding_key(meter: Any, is_export: Any, date: Any, check: Any, about: Any) -> Ints:
    """Each finding's id as a number. An argument is a column, or one value for all."""
    return stable_hash(meter, is_export, date, check, about)
