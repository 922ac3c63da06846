"""spark-submit to a master with two workers, whose Python does not have the package."""

import shutil
from contextlib import ExitStack

import pytest

from tests.support.processes import (
    HOST,
    QUICK_JVM,
    ROOT,
    SPARK_HOME,
    facts,
    finish,
    free_port,
    is_listening,
    kill,
    python_without_the_package,
    running,
    spark_submit,
    wait_until,
)
from tests.support.stores import OPTIONS
from vee_spark import Vee
from vee_spark.demo import demo_population
from vee_spark.demo.files import Delivery


@pytest.fixture
def cluster(tmp_path, wheel):
    """The start of a spark-submit call, and the workers."""
    port, daemon = free_port(), [SPARK_HOME / "bin/spark-class"]
    master, python = f"spark://{HOST}:{port}", python_without_the_package(tmp_path)
    with ExitStack() as stack:

        def start(name, kind, *arguments):
            call = [*daemon, f"org.apache.spark.deploy.{kind}", "--host", HOST, "--webui-port", free_port(), *arguments]
            return stack.enter_context(
                running(
                    call,
                    tmp_path / f"{name}.log",
                    SPARK_DAEMON_JAVA_OPTS=f"{QUICK_JVM} -Dspark.master.rest.enabled=false",
                )
            )

        start("master", "master.Master", "--port", port)
        wait_until(lambda: is_listening(port), "the master")
        workers = [
            start(f"worker{n}", "worker.Worker", "-c", 1, "-m", "1g", "-d", tmp_path / f"work{n}", master)
            for n in (1, 2)
        ]
        settings = f"spark.pyspark.python={python}", f"spark.executor.extraJavaOptions={QUICK_JVM}"
        shipped = shutil.copy(wheel, tmp_path / "vee_spark.zip")
        yield (
            spark_submit(
                "--master",
                master,
                "--py-files",
                shipped,
                *(f"--conf={setting}" for setting in settings),
                ROOT / "jobs/run.py",
            ),
            workers,
        )


def test_it_gives_local_modes_rows(tiny_store, cluster, tmp_path):
    finish(
        [*cluster[0], tiny_store.with_name("files"), "--rules", "mhhs", "--store", tmp_path / "store", *OPTIONS],
        tmp_path / "job.log",
    )
    assert facts(tmp_path / "store") == facts(tiny_store)


@pytest.mark.cluster
def test_a_worker_killed_in_mid_run_changes_nothing(demo_store, cluster, tmp_path):
    population, log = demo_population("gb"), tmp_path / "job.log"
    delivery = Delivery(population, str(tmp_path / "files"))
    for part in delivery.parts():
        delivery.write(part)
    when = "--received-at", population.received_at, "--as-of", population.as_of
    with running(
        [*cluster[0], tmp_path / "files", "--rules", "mhhs", "--store", tmp_path / "store", *when], log
    ) as job:
        wait_until(lambda: "Validating" in log.read_text() or job.poll() is not None, "the first pass")
        wait_until(
            lambda: "ShuffleMapStage" in log.read_text().partition("Validating")[2] or job.poll() is not None,
            "its shuffle",
        )
        kill(cluster[1][0])
        assert job.wait(600) == 0, log.read_text()[-3000:]
    assert "Lost executor" in log.read_text()
    assert facts(tmp_path / "store") == facts(demo_store)
    assert Vee(tmp_path / "store").verification().damage == []
