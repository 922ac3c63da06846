"""The methods that need no data of the meter's own: zero, and the load shape as it is.

They are Methods 8 to 11 in Great Britain, and steps 1 and 9 in Ireland.
"""

from vee_spark.rules.engine.gaps import Estimate, Gaps, zeros
from vee_spark.rules.rulebook.registry import MethodParameters, method
from vee_spark.rules.rulebook.settings import Events
from vee_spark.rules.shapes.shapes import NONE


class During(MethodParameters):
    events: Events = []
    wholly: bool = False


@method("zero")
def zero(gaps: Gaps, p: During) -> Estimate:
    """Zero, always or during some events (Methods 9 to 11; Ireland's E4 step 1; Malaysia's Y4).

    value = 0

    Args:
        gaps: The periods that earlier methods left.
        p: `events`, one of which must cover the period's start; with none, the method always
            applies. With `wholly`, the event must cover the whole period.
    """
    if p.events:
        is_covered = gaps.work.during(*p.events, wholly=p.wholly)[gaps.position]
        gaps = gaps.where(is_covered, f"no {' or '.join(p.events)} event covers the period")
    return zeros(gaps)


@method("shape")
def shape_itself(gaps: Gaps, p: MethodParameters) -> Estimate:
    """The load shape, not scaled to the meter (Method 8; Ireland's E4 step 9).

    value = shape, in milliwatt-hours (SDS §7.2: UTCP = LSPV)

    Args:
        gaps: The periods that earlier methods left.
        p: Has no numbers.
    """
    gaps = gaps.where(gaps.shape().values != NONE, "there is no load shape for the period")
    shape = gaps.shape()
    return Estimate(gaps, shape.values, "shape", {"shape": shape.values}, shape_source=shape.source)
