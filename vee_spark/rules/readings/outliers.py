"""Which of a series of readings are valid, when some disagree with their neighbours (R3, R5, R6).

Only series with a doubtful step come here. A reading is judged by the last one kept, the one kept
before that, and the two that follow; so three sound steps in a row end any doubt, which is what
lets a run look at recent readings alone.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

NEGATIVE, EXCESS, ZERO = (
    "is below the reading before it",
    "gives an advance above the permissible limit",
    "gives a zero advance that nothing explains",
)
OUTLIER = "disagrees with the readings on both sides of it"
OVERTAKEN = "was deemed, and is above the actual reading after it"

Fault = Callable[[int, int, list[int]], str]
"""What is wrong with the advance between two points, given the chain so far, or "" if nothing is."""


@dataclass
class Judgement:
    dropped: dict[int, str] = field(default_factory=dict)
    breaks: list[int] = field(default_factory=list)  # the points that start a new chain


def judge_series(first: int, stop: int, deemed: Any, fault: Fault, result: Judgement) -> None:
    chain = [first]
    for point in range(first + 1, stop):
        wrong = fault(chain[-1], point, chain)
        if not wrong:
            chain.append(point)
            continue
        actual = next((n for n in range(len(chain), 0, -1) if not deemed[chain[n - 1]]), 0)
        following = range(point + 1, min(point + 3, stop))
        if (
            wrong == NEGATIVE
            and not deemed[point]
            and actual < len(chain)
            and _follows(chain[:actual], point, fault)
        ):
            result.dropped |= dict.fromkeys(chain[actual:], OVERTAKEN)
            chain[actual:] = [point]
        elif (
            wrong == ZERO
            or not following
            or not fault(chain[-1], point + 1, chain)
            or fault(point, point + 1, chain)
        ):
            result.dropped[point] = wrong
        elif _follows(chain[:-1], point, fault):
            result.dropped[chain[-1]] = OUTLIER
            chain[-1] = point
        elif (
            len(following) == 2
            and fault(chain[-1], point + 2, chain)
            and not fault(point + 1, point + 2, chain)
        ):
            result.breaks.append(point)
            chain = [point]
        else:
            result.dropped[point] = wrong


def _follows(chain: list[int], point: int, fault: Fault) -> bool:
    return not chain or not fault(chain[-1], point, chain)
