"""Each usual mistake gets one clear message, and a wrong call starts no JVM."""

import re

import pytest
from typer.main import get_command

from tests.support.stores import command, write
from vee_spark.cli import app
from vee_spark.model.errors import VeeError
from vee_spark.store import session

WRONG = {
    "run nowhere.csv --rules mhhs --store new": "There is no file at nowhere.csv",
    "run a.csv --store new": "There is no store at",
    "settle --store mistyped": "There is no store at",
    "settle --rules mhhs --store mistyped": "There is no store at",
    "run a.csv --rules mhsh --store new": "did you mean 'mhhs'",
    "run a.csv --rules typo.toml --store new": "did you mean 'period_minutes'",
    "run a.csv --rules mhhs --store .": "is not a store",
    "run --rules mhhs --store new": "at least one file",
    "run a.csv --rules mhhs --store new --as-of 15/01/2025": "Write it like 2025-01-06",
    "run a.csv --rules mhhs --store new --received-at noon": "is not a time",
    "run a.csv --rules mhhs --store new --from 2025-02-01 --to 2025-01-01": "is after --to",
    "ingest a.csv --rules mhhs --store new --columns meter": "takes pairs",
    "ingest a.csv --rules mhhs --store new --timezone Dublin": "--timezone",
    "export period --out x.csv --store new": "did you mean 'periods'",
    "export periods --out x.xlsx --store new": "written as .csv or .parquet",
    "decide edit --meter m --start 2025-01-01 --end 2025-01-02 --by a --why b --store new": "needs --kwh",
    "decide accept --by a --why b --store new": "Give --finding",
    "demo --store .": "left alone",
}


@pytest.mark.parametrize("call", WRONG)
def test_a_wrong_call(call, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(session, "start", lambda: pytest.fail("Spark was started"))
    write(tmp_path / "a.csv", "meter,start,kwh", [])
    (tmp_path / "typo.toml").write_text('extends = "mhhs"\nperiod_minute = 15\n')
    status, _, message = command(capsys, *call.split())
    assert (status, message.count("\n")) == (2, 1)
    assert WRONG[call] in message
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.csv", "typo.toml"]


@pytest.mark.parametrize("name", get_command(app).commands)
def test_every_help_has_an_example(name, capsys):
    status, text, _ = command(capsys, name, "--help")
    assert (status, bool(re.search(rf"Examples?:\s+vee {name}", text))) == (0, True)


@pytest.mark.parametrize(
    ("said", "told"),
    [(None, "there is none in"), ('openjdk version "1.8.0_402"', "is Java 8"), ('openjdk version "25"', "is Java 25")],
)
def test_a_missing_or_wrong_java_is_named(said, told, tmp_path, monkeypatch):
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    if said:
        write(tmp_path / "bin/java", "#!/bin/sh", [(f"echo '{said}' >&2",)]).chmod(0o755)
    with pytest.raises(VeeError, match=told):
        session.check_java()


def test_rules_prints_a_rulebook_that_loads_as_itself(tmp_path, capsys):
    from vee_spark.rules.rulebook.loading import load_rulebook

    (tmp_path / "mine.toml").write_text(command(capsys, "rules", "esbn-2019")[1])
    assert load_rulebook(tmp_path / "mine.toml").source == load_rulebook("esbn-2019").source
    listing = command(capsys, "rules")[1]
    assert all(word in listing for word in ("malaysia", "sum-demand", "tolerance_kwh", "interpolation"))


def test_mistakes_that_only_the_store_can_tell(tiny_store, capsys):
    for arguments, told in (
        (("settle", "--rules", "esbn"), "The store belongs to mhhs"),
        (("settle", "--as-of", "2025-01-14"), "before the last run's"),
        (("settle", "--contingency"), "has no contingency"),
        (("reconcile", "--look-back"), "is for smearing"),
        (("export", "periods", "--out", "x.csv", "--at-run", 7), "There is no run 7"),
    ):
        status, _, message = command(capsys, *arguments, "--store", tiny_store)
        assert (status, told in message) == (2, True), message


@pytest.mark.slow
def test_a_refused_file_and_a_stray_stamp(spark, tmp_path, capsys):
    hdf = write(
        tmp_path / "hdf.csv",
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
        [(10999998001, 1, 0.4, "Active Import Interval (kW)", "15-01-2025 10:00")],
    )
    status, text, _ = command(capsys, "run", hdf, "--rules", "mhhs", "--store", tmp_path / "store")
    assert (status, "Refused" in text, "no dates to settle" in text) == (3, True, True)
    stray = write(
        tmp_path / "stray.csv", "meter,start,kwh", [("m", "2015-01-13T10:00Z", 1), ("m", "2025-01-13T10:00Z", 1)]
    )
    status, _, message = command(capsys, "run", stray, "--store", tmp_path / "store")
    assert (status, "No meter sent anything from 2015-01-14 to 2025-01-12" in message) == (1, True)
