"""Find or start a Spark session that can read Delta."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

import pyspark
from pyspark.sql import SparkSession

from vee_spark.model.conf import shipped
from vee_spark.model.errors import VeeError

JAVA_VERSIONS = (17, 21)
DELTA = {
    "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
    "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
}
_GET_JAVA = (
    "install Java 17 (on Debian or Ubuntu, openjdk-17-jre-headless) or point JAVA_HOME at it"
)


def start() -> SparkSession:
    """The caller's session if there is one, else spark-submit's or Spark Connect's, else a new local one."""
    if active := SparkSession.getActiveSession():
        return active
    builder = SparkSession.builder.appName("vee")
    if "SPARK_REMOTE" in os.environ:
        return builder.getOrCreate()
    if "PYSPARK_GATEWAY_PORT" in os.environ:
        return _create(builder, DELTA)
    check_java()
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    settings = local_settings()
    with _output_to(log_file()):
        return _create(builder, settings)


def _create(builder: SparkSession.Builder, settings: dict[str, str]) -> SparkSession:
    """PySpark takes over Ctrl-C. A caller that had a handler of its own keeps it."""
    handler = signal.getsignal(signal.SIGINT)
    spark = builder.config(map={**settings}).getOrCreate()
    if handler not in (signal.default_int_handler, signal.getsignal(signal.SIGINT)):
        signal.signal(signal.SIGINT, handler)
    return spark


def local_settings() -> dict[str, str]:
    own = os.environ.get("VEE_SPARK_CONF")
    text = (Path(own) if own else shipped() / "spark-laptop.conf").read_text(encoding="utf-8")
    pairs = (
        line.split(None, 1)
        for line in text.splitlines()
        if line.strip() and not line.startswith("#")
    )
    return {
        **DELTA,
        "spark.driver.extraClassPath": str(delta_jars() / "*"),
        "spark.sql.shuffle.partitions": str(os.cpu_count() or 2),
        **{key: value.strip() for key, value in pairs},
    }


def check_java() -> None:
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    if not java:
        raise VeeError(
            f"Spark needs Java, and there is none {f'in {home}' if home else 'on the PATH'}: {_GET_JAVA}."
        )
    said = subprocess.run([java, "-version"], capture_output=True, text=True, check=False).stderr
    found = re.search(r'version "(?:1\.)?(\d+)', said)
    if not found or int(found[1]) not in JAVA_VERSIONS:
        what = f"is Java {found[1]}" if found else "does not start"
        raise VeeError(f"Spark needs Java 17 or 21, and {java} {what}: {_GET_JAVA}.")


def cache_folder() -> Path:
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "vee-spark")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def log_file() -> Path:
    """Where Spark's own output goes."""
    return Path(os.environ.get("VEE_LOG") or cache_folder() / "spark.log")


def delta_jars() -> Path:
    """A folder of Delta's JARs: the user's, or one that is filled from Maven on first use."""
    if own := os.environ.get("VEE_DELTA_JARS"):
        if not list(Path(own).glob("*delta-spark*.jar")):
            raise VeeError(f"VEE_DELTA_JARS names {own}, which holds no delta-spark JAR.")
        return Path(own).resolve()
    spark = ".".join(pyspark.__version__.split(".")[:2])
    artifact = f"delta-spark_{spark}_2.13:{version('delta-spark')}"
    folder = cache_folder() / artifact.replace(":", "-")
    if not folder.is_dir():
        _fetch(f"io.delta:{artifact}", folder)
    return folder


def _fetch(package: str, folder: Path) -> None:
    """Let spark-submit resolve the package, and keep the JARs that Spark does not already have."""
    print("Fetching Delta Lake's JARs, once.", file=sys.stderr)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch, log_file().open("ab") as log:
        empty, kept = Path(scratch, "empty.py"), Path(scratch, "kept")
        empty.touch()
        kept.mkdir()
        home = Path(pyspark.__file__).parent
        call = [
            home / "bin/spark-submit",
            "--packages",
            package,
            "--conf",
            f"spark.jars.ivy={scratch}",
            empty,
        ]
        environment = {**os.environ, "SPARK_HOME": str(home), "PYSPARK_PYTHON": sys.executable}
        done = subprocess.run(call, stdout=log, stderr=log, env=environment, check=False)  # type: ignore[arg-type]
        jars = [
            jar
            for group in ("delta", "unitycatalog")
            for jar in Path(scratch, "jars").glob(f"io.{group}_*")
        ]
        if done.returncode or not jars:
            raise VeeError(
                f"Could not fetch {package} (see {log.name}): with no internet, "
                "put Delta's JARs in a folder and name it in VEE_DELTA_JARS."
            )
        for jar in jars:
            jar.rename(kept / jar.name)
        with suppress(OSError):  # another process was quicker
            kept.rename(folder)


@contextmanager
def _output_to(path: Path) -> Iterator[None]:
    """Processes started meanwhile inherit the file as their output, and so never write to ours."""
    if path.is_file() and path.stat().st_size > 20_000_000:
        path.replace(path.with_suffix(".old"))
    sys.stdout.flush()
    sys.stderr.flush()
    saved = {stream: os.dup(stream) for stream in (1, 2)}
    try:
        with path.open("ab") as log:
            for stream in saved:
                os.dup2(log.fileno(), stream)
        yield
    finally:
        for stream, copy in saved.items():
            os.dup2(copy, stream)
            os.close(copy)
