"""Random meters as a live feed has them: with no direction, periods of their own, roles, versions and changes.

Each function gives (day, kind, lines) for one meter. `time(day, minutes)` spells an instant.
"""

import json
from decimal import Decimal

from vee_spark.demo.feed_messages import MeterPoint, dated, time_text

HEADERS = {
    "undirected": "meter,start,wh,status",
    "registers": "meter,read_at,reading,register,kind",
    "amendments": "meter,direction,valid_from,valid_to,registers,period_minutes",
    "updates": "meter,valid_from,supplier",
    "messages": "",
}


def from_files(rng, name, days, time):
    direction, usual = rng.choice(["import", "export"]), rng.choice([15, 30, 60, 60, 120])
    for first in (rng.choice([0, 0, 5]), *rng.sample(range(days), rng.choice([0, 1, 2]))):
        stop = rng.choice(["", "", time(first + rng.randint(1, 30))])
        roles, minutes = rng.choice(["", "R1=ignore", "01=total|R1=ignore"]), rng.choice(["", "", usual])
        yield first, "amendments", f"{name},{direction},{time(first)},{stop},{roles},{minutes}"
        direction = rng.choice([direction, direction, "export"])

    for n in rng.sample(range(days), rng.choice([0, 1, 2])):
        yield n, "updates", f"{name},{time(n)},S{n}"

    for n in range(days):
        minutes = usual if rng.random() < 0.9 else rng.choice([15, 30, 60])
        starts = [at for at in range(0, 1380, minutes) if rng.random() < 0.99]
        starts = starts[: rng.choice([1, 2, 7])] if rng.random() < 0.2 else starts
        lines = [f"{name},{time(n, at)},{rng.randint(50, 500)},{'estimated' * (rng.random() < 0.01)}" for at in starts]
        cut = rng.choice([0, 0, 0, 1, 2, len(lines) // 2])
        if rng.random() < 0.85:
            yield from ((n, "undirected", "\n".join(part)) for part in (lines[:cut], lines[cut:]) if part)
        if rng.random() < 0.4:
            for register, rate in (("01", 9), ("R1", 2)):
                taken = f"{name},{time(n + 1)},{100 + rate * n},{register}"
                yield n, "registers", f"{taken},"
                if rng.random() < 0.15:
                    yield n + rng.choice([0, 3]), "registers", f"{taken},withdrawn"


def from_messages(rng, mpan, days, time):
    def at(n, minutes=0):
        return time(n, minutes).removesuffix("Z")

    def change(n):
        connection = {"energyDirection": rng.choice("IE"), "connectionTypeEffectiveFromDate": time_text(at(n))}
        blocks = {"B023": connection, "B028": dated("domesticPremiseIndicator", False, at(n))}
        return rng.choice(
            [
                point.de_appointed(at(n)),
                point.de_appointed(at(n)),
                point.appointed(at(n), "COS"),
                point.exchanged("S2", at(n)),
                point.energisation(rng.choice("DE"), at(n)),
                point.consent(rng.choice("DH"), at(n)),
                point.notice(rng.choice(["[SN-RemoteDisabled]", "[SN-RemoteEnabled]", "[SN-Vacant]"]), at(n)),
                point.message("IF-018", rng.choice(["[EnergyDirection]", "[DomPremInd]"]), at(n), blocks),
            ]
        )

    point = MeterPoint(mpan, "S1", meter_type=rng.choice(["S2A", "S2A", "N"]), direction=rng.choice("IIE"))
    first = rng.choice([0, 0, 3])
    messages = [(first, point.appointed(at(first)))]
    messages += [(n + rng.choice([-2, 0, 4]), change(n)) for n in rng.sample(range(1, days), rng.randint(0, 5))]
    for n in range(days):
        for hour in rng.choice([[], [4], [4], [4], [4], [9, 4]]) if point.meter_type != "N" else []:
            values = point.periods(time(n)[:10], Decimal(hour) / 20, sent=at(n + 1, 60 * hour))
            messages.append((n + rng.choice([0, 0, 2]), values))
        if rng.random() < 0.3:
            messages.append((n, point.remote_reading(at(n + 1), 100 + Decimal("9.6") * n)))
    return [(n, "messages", json.dumps(message)) for n, message in messages]
