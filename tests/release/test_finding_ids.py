"""People quote finding ids, and decisions name them. These are the ids that the first release gave."""

import pytest

from tests.support.cases import daily, event, intervals, midnights, registered
from tests.support.memory import Memory

MON = "2025-01-06"
WHEN = {"received_at": "2025-01-07T06:00:00Z", "as_of": "2025-01-07"}


def with_value(cells, **registration):
    return registered(MON, **registration), intervals(MON, but={3: cells})


OFF_BOUNDARY = {"start": "2025-01-06T01:10:00"}
CASES = {
    "blank": ("mhhs", "invalid-value", with_value("n/a"), "FC0DFF720C000F69D"),
    "negative": ("mhhs", "invalid-value", with_value(-1), "FB4A3E3C1BE4783A1"),
    "limit": ("mhhs", "permissible-limit", with_value(61), "FCDDBA917C5316299"),
    "source": ("mhhs", "source", with_value({"source": "FAX"}), "F338A84C257033CA2"),
    "device": ("mhhs", "device", with_value({"device": "B"}, device="A"), "FBC90A62339A896B7"),
    "conflict": ("mhhs", "conflict", (registered(MON), intervals(MON) + intervals(MON, 1)[:1]), "F09CD511EC615CE1E"),
    "segment": ("mhhs", "registration", with_value(1, segment="A"), "F636ED7FA6CCADACB"),
    "flag": ("esbn", "flags", with_value({"flags": "short"}), "FBF360CB7936EA8FF"),
    "rating": ("malaysia", "maximum-demand", with_value(30, phases=1), "FF3BC50F78680D160"),
    "stamp": ("malaysia", "time-tolerance", with_value(OFF_BOUNDARY, consumer="large"), "FC8273B13FA6A6E3C"),
    "state": ("malaysia", "registration", with_value(1, state="Narnia"), "F88087F96F22189D6"),
    "mar": ("mhhs", "mar-daily", (*with_value(1), midnights(MON, 100, 110)), "FDC904A54F1C5870B"),
    "reading": ("mhhs", "reading", (*with_value(1), midnights(MON, 100, -5)), "F604578A5720B7151"),
    "alarm": ("mhhs", "alarm", (*with_value(1), event("alarm", MON)), "F87A1A1247CB7CDB0"),
    "visit": ("mhhs", "site-visit", (*with_value(1), event("site-visit", MON, value="9")), "F47FDE4D5011986DB"),
    "rest": ("mhhs", "large-rest", (*with_value(None), daily(MON, 50)), "F73E570C62F37AA9E"),
}


@pytest.mark.parametrize(("rules", "check", "inputs", "finding_id"), CASES.values(), ids=CASES)
def test_a_finding_has_the_id_that_it_was_released_with(rules, check, inputs, finding_id):
    (finding,) = Memory(rules).run(*inputs, **WHEN).findings(check)
    assert f"F{finding['key'] % 2**64:016X}" == finding_id
