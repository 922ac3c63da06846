"""Short ways to write a test's inputs. Times without an offset are on the market's clock."""

import datetime as dt
from decimal import Decimal
from itertools import groupby


def dates(first, count=1):
    return [str(dt.date.fromisoformat(first) + dt.timedelta(days=n)) for n in range(count)]


def intervals(first, kwh=0.5, days=1, *, but=None, meter="m", minutes=30, **more):
    """Days of one value. `but` has other values by period, from 1: None for a gap, or a dict of cells."""
    start, rows = dt.datetime.fromisoformat(first), []
    for n in range(days * 1440 // minutes):
        value = (but or {}).get(n + 1, kwh)
        if value is not None:
            row = {"meter": meter, "start": (start + dt.timedelta(minutes=n * minutes)).isoformat(), "kwh": kwh, **more}
            rows.append(row | (value if isinstance(value, dict) else {"kwh": value}))
    return rows


def gap(first, last=None):
    return dict.fromkeys(range(first, (last or first) + 1))


def reading(time, kwh, meter="m", **more):
    return [{"meter": meter, "read_at": time, "reading": kwh, **more}]


def midnights(first, *levels, **more):
    """Readings on consecutive dates, with None for one that was not taken."""
    taken = zip(dates(first, len(levels)), levels, strict=True)
    return [row for date, kwh in taken if kwh is not None for row in reading(date, kwh, **more)]


def daily(first, *amounts, meter="m"):
    given = zip(dates(first, len(amounts)), amounts, strict=True)
    return [{"meter": meter, "date": date, "daily_kwh": kwh} for date, kwh in given if kwh is not None]


def registered(first, stop="", meter="m", **more):
    return [{"meter": meter, "valid_from": first, "valid_to": stop, **more}]


def event(name, start, end="", value="", meter="m"):
    return [{"meter": meter, "event": name, "start": start, "end": end, "value": value}]


def decision(name, start, end, kwh="", meter="m", **more):
    return [{"decision": name, "meter": meter, "start": start, "end": end, "by": "ann", "why": "a", "kwh": kwh, **more}]


def shape(first, kwh=0.2, days=1, **more):
    rows = intervals(first, kwh, days, **more)
    return [{"shape_kwh" if key == "kwh" else key: cell for key, cell in row.items() if key != "meter"} for row in rows]


def told(store, date, meter="m", direction="import"):
    """A day as text, a run of like periods at a time: "2×0.5 measured, 46×0.2 method-8"."""
    periods = store.day(meter, date, direction)
    if periods is None:
        return None
    runs = groupby((p.kwh if p.kwh is None else f"{p.kwh.normalize():f}", p.method) for p in periods)
    return ", ".join(f"{len(list(run))}×{kwh} {method}" for (kwh, method), run in runs)


def total(store, first, count=1, meter="m"):
    days = store.days()
    return float(sum(p.kwh or Decimal(0) for date in dates(first, count) for p in days[meter, "import", date]))


def found(store, check):
    """The dates and states of a check's unresolved findings."""
    return [(str(row["date"]), row["state"]) for row in store.findings(check)]


def versions(store, date, meter="m"):
    rows = store.results.select(["kind", "meter", "date", "version", "withdrawn"]).to_pylist()
    own = (row for row in rows if (row["kind"], row["meter"], str(row["date"])) == ("day", meter, date))
    return ["withdrawn" if row["withdrawn"] else row["version"] for row in own]
