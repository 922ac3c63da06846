"""The verbs on Spark, over one tiny store with two runs."""

import json
import sys
from decimal import Decimal

import pyarrow as pa
import pytest

from vee_spark import UsageError, Vee, VeeError
from vee_spark.cli import main

METER = "<b>o'neil"


def intervals(date, periods, kwh):
    starts = [f"{date}T{n // 2:02}:{n % 2 * 30:02}" for n in periods]
    return pa.table({"meter": [METER] * len(starts), "start": starts, "kwh": [kwh] * len(starts)})


@pytest.fixture(scope="module")
def store(spark, tmp_path_factory):
    """46 periods of 0.5 and an advance of 25, so Method 1 gives the last two 1 each. Then they come, as 0.9."""
    vee = Vee(path := tmp_path_factory.mktemp("analysis") / "store", "mhhs", spark=spark)
    daily = pa.table({"meter": [METER], "date": ["2025-01-06"], "daily_kwh": ["25"]})
    registration = pa.table(
        {"meter": [METER], "valid_from": ["2025-01-06"], "supplier": ["ACME"], "resolution": ["0.001"]}
    )
    vee.run(
        intervals("2025-01-06", range(46), "0.5"), daily, registration, received_at="2025-01-07", as_of="2025-01-08"
    )
    vee.run(intervals("2025-01-06", (46, 47), "0.9"), received_at="2025-01-09", as_of="2025-01-10", delivery_id="late")
    return str(path)


def printed(capsys, *arguments):
    main([*arguments, "--json"])
    return json.loads(capsys.readouterr().out)


def test_explain_names_the_deliveries_and_what_caused_each_version(store, capsys):
    (day,) = printed(capsys, "explain", METER, "2025-01-06", "--store", store)["days"]
    assert [(one["periods"], one["kwh"]) for one in day["arrived"]] == [("1-46", "23.000"), ("47-48", "1.800")]
    assert day["arrived"][1]["delivery"] == "late"
    versions = [(one["kwh"], one["cause"]) for one in day["versions"]]
    assert versions == [("25.000", "first settled"), ("24.800", "delivery late (intervals)")]


def test_diff_gives_the_energy_moved(store, capsys):
    moved = printed(capsys, "diff", "--store", store)
    sums = {"direction": "import", "meters": 1, "periods": 2, "net_kwh": "-0.200", "moved_kwh": "0.200"}
    assert moved["by_cause"] == [{"cause": "measured data arrived", **sums}]
    assert moved["by_supplier"] == [{"supplier": "ACME", **sums}]
    assert moved["by_date"] == [{"date": "2025-01-06", **sums}]
    assert [one["meter"] for one in moved["meters"]] == [METER]


@pytest.mark.slow
def test_an_impact_study_publishes_nothing(store, spark, tmp_path):
    """24.8 against 25 is 0.8% out. With a tolerance of 0.5% the day fails, and is settled at the advance."""
    (rules := tmp_path / "strict.toml").write_text('extends = "mhhs"\n[check.mar]\nshort_span_percent = 0.5\n')
    before = sorted(tmp_path.parent.glob("analysis*/store/**/*"))
    (row,) = Vee(store, spark=spark).diff(rules=rules).by_cause.to_dict("records")
    assert (row["cause"], row["periods"], row["net_kwh"]) == ("measured data failed or withdrawn", 48, Decimal("0.2"))
    assert sorted(tmp_path.parent.glob("analysis*/store/**/*")) == before


def test_a_report_is_of_its_run(store, tmp_path):
    main(["report", "--at-run", "1", "--out", str(out := tmp_path / "report.html"), "--store", store])
    assert all(figure in out.read_text() for figure in ("<b>25</b>kWh settled", "<b>92.00%</b>", "ACME, 6 Jan: 95.8%"))


def test_what_cannot_be_done_gets_one_sentence(store, spark):
    vee = Vee(store, spark=spark)
    with pytest.raises(VeeError, match="Nothing is published for the meter 'nobody'"):
        vee.explain("nobody", "2025-01-06")
    with pytest.raises(UsageError, match="another calendar"):
        vee.diff(rules="esbn")
    with pytest.raises(UsageError, match="no method 'method-22'"):
        vee.backtest(methods="method-22")


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ("explain m 6/1/2025", "not a date"),
        ("explain m 2025-01-07 2025-01-06", "a first date and then a last"),
        ("diff 1 2 --rules mhhs", "not both"),
        ("backtest --seed -1", "must be from 0"),
        ("report --out report.pdf", "ends in .html"),
    ],
)
def test_a_wrong_call_is_refused_before_the_store_is_opened(arguments, told, capsys):
    with pytest.raises(SystemExit) as stopped:
        main([*arguments.split(), "--store", "nowhere"])
    assert (stopped.value.code, told in capsys.readouterr().err) == (2, True)


def test_a_plot_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(UsageError, match=r"vee-spark\[plot\]"):
        Vee("nowhere").plot("m")


def test_the_if_021_writer_refuses_mhhs_plus(spark, tmp_path):
    vee = Vee(tmp_path / "store", "mhhs-plus", spark=spark)
    vee.ingest(intervals("2025-01-06", range(48), "0.5"))
    with pytest.raises(VeeError, match="mhhs-plus"):
        vee.export("if-021", tmp_path / "out.json")
    assert not (tmp_path / "out.json").exists()
