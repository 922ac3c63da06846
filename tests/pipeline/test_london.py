"""Five months of real London households, through Spark."""

import gzip
from decimal import Decimal

import pytest
from chispa import assert_df_equality

from vee_spark import Vee

WHEN = {"received_at": "2014-01-02T06:00:00Z", "as_of": "2014-01-15"}


@pytest.fixture(scope="module")
def london(spark, shared_data, tmp_path_factory):
    vee = Vee(tmp_path_factory.mktemp("london") / "store", "mhhs")
    return vee, vee.run(shared_data / "london/case/*.csv*", **WHEN)


@pytest.mark.slow
def test_it_settles_whole_and_a_second_run_publishes_nothing(london, shared_data):
    vee, summary = london
    assert (summary.unfilled_periods, summary.rejected_rows) == (0, 0)
    assert [summary.reconciliations[check]["failed"] for check in ("mar-daily", "mar-monthly")] == [1, 1]
    failures = vee.export("reconciliations").where("outcome = 'failed'").collect()
    assert [(str(row.date), round(row.error_percent)) for row in sorted(failures, key=lambda row: row.date)] == [
        ("2013-08-21", Decimal(100)),
        ("2013-10-01", Decimal(2)),
    ]
    again = vee.run(shared_data / "london/case/*.csv*", **WHEN)
    assert (again.published_days, {delivery["state"] for delivery in again.deliveries}) == (0, {"repeat"})


@pytest.mark.long
def test_three_pieces_out_of_order_end_at_the_single_runs_values(london, shared_data, tmp_path):
    case, whole = shared_data / "london/case", london[0]
    pieces = [tmp_path / name for name in ("autumn", "winter", "summer")]
    for name in ("intervals.csv.gz", "readings.csv", "daily.csv"):
        with (gzip.open if name.endswith("gz") else open)(case / name, "rt") as file:
            header, *lines = file
        dates = [line[line.index(",201") + 1 :][:10] for line in lines]
        for piece, first, stop in zip(
            pieces, ("2013-09-20", "2013-11-10", "2013"), ("2013-11-10", "2015", "2013-09-20"), strict=True
        ):
            piece.mkdir(exist_ok=True)
            own = (line for line, date in zip(lines, dates, strict=True) if first <= date < stop)
            (piece / name.removesuffix(".gz")).write_text(header + "".join(own))
    whole.export("load-shapes", pieces[0] / "shapes.parquet")
    vee = Vee(tmp_path / "store", "mhhs")
    vee.run(pieces[0], case / "registrations.csv", **WHEN)
    vee.run(pieces[1], **WHEN)
    assert vee.run(pieces[2], case / "events.csv", **WHEN).revised_days > 0
    days = [store._view().store.results().where("kind = 'day'") for store in (vee, whole)]
    latest = "max_by(struct(withdrawn, digest, `values`), version) AS day"
    sql = f"SELECT meter, direction, date, {latest} FROM {{days}} GROUP BY 1, 2, 3 ORDER BY 1, 2, 3"
    assert_df_equality(*(vee.spark.sql(sql, days=own) for own in days))


@pytest.mark.parametrize(
    "with_raw_data", [pytest.param(True, marks=pytest.mark.slow), pytest.param(False, marks=pytest.mark.long)]
)
def test_adopted_into_a_new_store_it_is_published_unchanged_and_sends_nothing(
    london, shared_data, tmp_path, with_raw_data
):
    theirs = london[0]
    history = theirs.export("periods", tmp_path / "history.parquet")
    (tmp_path / "live.toml").write_text('extends = "mhhs"\nsettle_from = 2014-01-01\n')
    vee = Vee(tmp_path / "store", tmp_path / "live.toml")
    if with_raw_data:
        vee.ingest(shared_data / "london/case/*.csv*", received_at=WHEN["received_at"])
    vee.adopt(tmp_path / "history.parquet", by="asha", why="go-live", received_at="2014-01-15")
    assert vee.reconcile(as_of=WHEN["as_of"]).kwh == london[1].kwh
    columns = ("meter", "direction", "start", "kwh", "status", "reason", "quality")
    ours, given = (rows.select(*columns).toArrow() for rows in (vee.export("periods"), history))
    assert ours.equals(given)
    summary = vee.send(tmp_path / "out")
    assert (summary.batches, summary.outbox_findings, [*(tmp_path / "out").iterdir()]) == ([], {}, [])
