"""A store and its inputs on HDFS, which only Spark can open and where there is no lock to hold."""

import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from tests.support.processes import (
    HOST,
    QUICK_JVM,
    SPARK_HOME,
    commands,
    facts,
    finish,
    free_port,
    is_listening,
    running,
    wait_until,
)
from tests.support.stores import WHEN
from vee_spark import Vee, VeeError
from vee_spark.store.attempt import Attempt, writing
from vee_spark.store.session import cache_folder
from vee_spark.store.store import Store
from vee_spark.store.tables import Tables

pytestmark = pytest.mark.cluster


def minicluster_jar():
    version = next((SPARK_HOME / "jars").glob("hadoop-client-api-*")).stem.rpartition("-")[2]
    jar = cache_folder() / f"hadoop-client-minicluster-{version}.jar"
    if not jar.exists():
        artifact = "-dependency", "org.apache.hadoop", "hadoop-client-minicluster", version, "-notransitive"
        call = [
            "java",
            "-cp",
            SPARK_HOME / "jars/*",
            "org.apache.ivy.Main",
            *artifact,
            "-confs",
            "master",
            "-retrieve",
            jar.with_name("[artifact]-[revision].[ext]"),
        ]
        subprocess.run(call, check=True, capture_output=True)
    return jar


@pytest.fixture(scope="module")
def hdfs(tmp_path_factory):
    """Its URI, and a function that runs `hadoop fs`."""
    folder, port = tmp_path_factory.mktemp("hdfs"), free_port()
    uri = f"hdfs://{HOST}:{port}"
    addresses = ("namenode.http-address", "datanode.address", "datanode.http.address", "datanode.ipc.address")
    settings = {"fs.defaultFS": uri, "hadoop.tmp.dir": folder, "dfs.replication": 1, "dfs.datanode.hostname": HOST}
    settings |= {f"dfs.{name}": f"{HOST}:{free_port()}" for name in addresses}

    properties = "".join(f"<property><name>{k}</name><value>{v}</value></property>" for k, v in settings.items())
    (folder / "core-site.xml").write_text(f"<configuration>{properties}</configuration>")

    def hadoop(program, *arguments):
        java = "java", *QUICK_JVM.split(), "--add-opens=java.base/java.lang=ALL-UNNAMED"
        return [
            *java,
            "-cp",
            f"{folder}:{minicluster_jar()}:{SPARK_HOME}/jars/*",
            f"org.apache.hadoop.{program}",
            *arguments,
        ]

    finish(hadoop("hdfs.server.namenode.NameNode", "-format"), folder / "format.log")
    with ExitStack() as stack:
        stack.enter_context(running(hadoop("hdfs.server.namenode.NameNode"), folder / "namenode.log"))
        wait_until(lambda: is_listening(port), "the NameNode", 60)
        stack.enter_context(running(hadoop("hdfs.server.datanode.DataNode"), folder / "datanode.log"))
        wait_until(lambda: any(folder.glob("dfs/data/current/BP-*")), "the DataNode", 60)
        yield uri, lambda *arguments: finish(hadoop("fs.FsShell", *arguments), folder / "shell.log")


def test_it_gives_local_modes_rows_and_keeps_one_of_two_writers(spark, tiny_store, hdfs, tmp_path):
    uri, shell = hdfs
    shell("-put", tiny_store.with_name("files"), "/files")
    vee = Vee(f"{uri}/store", "mhhs")
    vee.run(f"{uri}/files", **WHEN)
    vee.export("periods", f"{uri}/periods")
    assert spark.read.parquet(f"{uri}/periods").count() == 6 * 48
    vee.export("wide", f"{uri}/wide")
    lines = spark.read.text(f"{uri}/wide").count()
    for what in ("wide", "periods"):  # as when a scheduler tries again
        with pytest.raises(VeeError, match="exists, so nothing was written"):
            vee.export(what, f"{uri}/{what}")
    assert spark.read.text(f"{uri}/wide").count() == lines

    tables = Tables(spark, f"{uri}/store")
    attempts = [Attempt(Store(tables), "racer", {}) for _ in range(2)]

    def commit(attempt):
        try:
            with writing(tables):
                attempt.commit()
        except VeeError as error:
            return str(error)[:14]
        return "kept"

    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(commit, attempts)) == ["Another writer", "kept"]
    shell("-get", "/store", tmp_path)
    assert commands(tmp_path / "store") == ["run", "racer"]
    assert facts(tmp_path / "store") == facts(tiny_store)
