"""What is compared with what in a store's first run, and the targets."""

from collections.abc import Iterator
from dataclasses import dataclass

from benchmarks.bench import Bench
from benchmarks.workloads import Workloads

GB = 1e9


@dataclass(frozen=True)
class Comparison:
    what: str
    measured: float
    against: str
    reference: float
    at_most: float | None = None
    """The target for measured / reference."""
    unit: str = "s"


Rows = Iterator[Comparison]


def gb(bench: Bench, loads: Workloads) -> Rows:
    """GB from CSV, 500,000 meters for two days, 5% estimated: the first row."""
    floor = bench.reference("floor", loads.two_days())
    run = bench.vee(loads.two_days())
    yield Comparison("GB from CSV", run.seconds, "floor", floor.seconds, 0.8)
    yield Comparison("GB from CSV, all memory", run.peak.together / GB, "budget", 8, 1, "GB")


def sealing(bench: Bench, loads: Workloads) -> Rows:
    """What seals add to the first row: to the writing of its rows, and to its entry."""
    of_rows = bench.sealing_seconds(loads.two_days())
    run = bench.vee(loads.two_days())
    seconds = of_rows + run.summary["seconds"]["seal"]
    yield Comparison("sealing", seconds, "GB from CSV", run.seconds, 0.05)


def baseline(bench: Bench, loads: Workloads) -> Rows:
    """The first row against one pandas group a meter, run on a tenth of the meters."""
    fixed = bench.reference("baseline", loads.two_days(meters=10)).seconds
    tenth = bench.reference("baseline", loads.two_days(meters=50_000)).seconds
    scaled = fixed + 10 * max(tenth - fixed, 0)
    yield Comparison(
        "GB from CSV", bench.vee(loads.two_days()).seconds, "baseline, scaled", scaled, 1 / 4
    )


def parquet(bench: Bench, loads: Workloads) -> Rows:
    """The first row from typed Parquet."""
    yield _against_floor("GB from Parquet", bench, loads, "gb", "parquet", 1.3)


def year(bench: Bench, loads: Workloads) -> Rows:
    """A year of 2,700 meters, which is as many periods."""
    yield _against_first("GB, a year", bench.vee(loads.year("gb")).seconds, bench, loads, 1.5)


def ireland(bench: Bench, loads: Workloads) -> Rows:
    """The first row for Ireland, with smearing."""
    yield from _market("Ireland", bench, loads)


def malaysia(bench: Bench, loads: Workloads) -> Rows:
    """The first row for Malaysia."""
    yield from _market("Malaysia", bench, loads)


def smearing(bench: Bench, loads: Workloads) -> Rows:
    """A year of Ireland, with reference days and smearing, against a year of GB."""
    esbn = bench.vee(loads.year("ireland"))
    mhhs = bench.vee(loads.year("gb"))
    yield Comparison(
        "Ireland, a year, with smearing", esbn.seconds, "GB, a year", mhhs.seconds, 1.5
    )


def bad_day(bench: Bench, loads: Workloads) -> Rows:
    """The first row with half the meters sending nothing."""
    yield _against_first(
        "Half the meters silent", bench.vee(loads.half_silent()).seconds, bench, loads, 2
    )


def growth(bench: Bench, loads: Workloads) -> Rows:
    """From 100,000 meters to a million."""
    small = bench.vee(loads.two_days(meters=100_000))
    large = bench.vee(loads.two_days(meters=1_000_000))
    yield Comparison("Ten times the meters", large.seconds, "a tenth", small.seconds, 11)
    for part, label in (
        ("jvm", "JVM"),
        ("driver", "driver's Python"),
        ("worker", "largest worker"),
    ):
        before = getattr(small.peak, part) / GB
        after = getattr(large.peak, part) / GB
        yield Comparison(f"Ten times the meters, {label}", after, "a tenth", before, 1.5, "GB")


def skew(bench: Bench, loads: Workloads) -> Rows:
    """The first row with one meter of ten years among the others,
    and with nearly all in one category.
    """
    yield _against_first(
        "One meter with ten years", bench.vee(loads.one_old_meter()).seconds, bench, loads
    )
    yield _against_first(
        "99% of meters in one category", bench.vee(loads.one_category()).seconds, bench, loads
    )


def adoption(bench: Bench, loads: Workloads) -> Rows:
    """Adopting 14 months of 2,300 meters, against ingesting and settling them."""
    seconds = bench.adoption(loads.fourteen_months())
    yield Comparison(
        "Adopting", seconds.adopted, "the same files as meter data", seconds.ingested, 1
    )
    yield Comparison("Adopting", seconds.adopted, "their raw data", seconds.of_raw_data, 1)


def demo(bench: Bench, loads: Workloads) -> Rows:
    """The demo against a Spark that only starts, writes a small table and reads it."""
    run, bare = bench.demo_and_bare()
    yield Comparison("The demo", run.seconds, "a bare Spark", bare.seconds, 4)


def floors(bench: Bench, loads: Workloads) -> Rows:
    """Ireland and Malaysia against their own floors, from CSV and Parquet."""
    for name in ("Ireland", "Malaysia"):
        yield _against_floor(f"{name} from CSV", bench, loads, name.lower(), "csv")
        yield _against_floor(f"{name} from Parquet", bench, loads, name.lower(), "parquet")


def _market(name: str, bench: Bench, loads: Workloads) -> Rows:
    yield _against_first(
        f"{name} from CSV", bench.vee(loads.two_days(name.lower())).seconds, bench, loads, 1.5
    )


def _against_first(
    what: str, seconds: float, bench: Bench, loads: Workloads, at_most: float | None = None
) -> Comparison:
    return Comparison(what, seconds, "GB from CSV", bench.vee(loads.two_days()).seconds, at_most)


def _against_floor(
    what: str,
    bench: Bench,
    loads: Workloads,
    market: str,
    format: str,
    at_most: float | None = None,
) -> Comparison:
    workload = loads.two_days(market, format)
    return Comparison(
        what,
        bench.vee(workload).seconds,
        "floor",
        bench.reference("floor", workload).seconds,
        at_most,
    )


FIRST_RUN_CASES = (
    gb,
    sealing,
    baseline,
    parquet,
    year,
    ireland,
    malaysia,
    smearing,
    bad_day,
    growth,
    skew,
    floors,
    adoption,
    demo,
)
