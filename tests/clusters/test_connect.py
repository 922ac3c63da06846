"""The verbs over Spark Connect, where the client has no JVM."""

import sys

import pytest

from tests.support.processes import HOST, facts, finish, free_port, is_listening, running, spark_submit, wait_until
from tests.support.stores import OPTIONS, read_csv
from vee_spark import Vee
from vee_spark.store.session import DELTA, delta_jars

SUMMARIES = ("days", "totals", "months", "readings", "readiness")
CLIENT = """
import sys
from vee_spark.cli import main
from vee_spark.store import session

assert "connect" in type(session.start()).__module__
for call in sys.argv[1:]:
    main([*call.split(), "--store", "store"])
"""


@pytest.mark.cluster
def test_it_gives_local_modes_rows(tiny_store, tmp_path):
    port = free_port()
    settings = {**DELTA, "spark.connect.grpc.binding.address": HOST, "spark.connect.grpc.binding.port": port}
    server = spark_submit(
        *(f"--conf={key}={value}" for key, value in settings.items()),
        *("--driver-class-path", delta_jars() / "*"),
        *("--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"),
    )
    calls = [
        f"run {tiny_store.with_name('files')} --rules mhhs {' '.join(OPTIONS)}",
        "export periods --out periods.csv",
        "export periods --out folder --format csv",
        *(f"export {table} --out {table}.csv" for table in SUMMARIES),
        "explain gappy 2025-01-14",
        "decide accept --meter clean --start 2025-01-13 --end 2025-01-14 --by asha --why seen",
        "verify",
        "maintain",
    ]
    with running(server, tmp_path / "server.log"):
        wait_until(lambda: is_listening(port), "the server")
        finish([sys.executable, "-c", CLIENT, *calls], tmp_path / "client.log", SPARK_REMOTE=f"sc://{HOST}:{port}")
    assert facts(tmp_path / "store") == facts(tiny_store)
    assert len(read_csv(tmp_path / "periods.csv")) == 6 * 48
    in_folder = [row for part in (tmp_path / "folder").glob("*.csv") for row in read_csv(part)]
    assert sorted(in_folder, key=str) == sorted(read_csv(tmp_path / "periods.csv"), key=str)
    for table in SUMMARIES:
        Vee(tiny_store).export(table, tmp_path / f"local-{table}.csv")
        rows = read_csv(tmp_path / f"{table}.csv")
        assert rows, table
        assert rows == read_csv(tmp_path / f"local-{table}.csv"), table
