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
from platformdirs.unix import Unix
from pyspark.sql import SparkSession

from vee_spark.model.conf import shipped
from vee_spark.model.errors import VeeError

JAVA_VERSIONS = (17, 21)
DELTA = {
    "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
    "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
}
"""The settings that turn Delta Lake on."""

_GET_JAVA = (
    "install Java 17 (on Debian or Ubuntu, openjdk-17-jre-headless) or point JAVA_HOME at it"
)
_JAVA_VERSION = re.compile(r'version "(?:1\.)?(?P<major>\d+)')  # Java 8 calls itself 1.8
_SCALA_VERSION = "2.13"
_JARS_THAT_SPARK_LACKS = ("io.delta_*", "io.unitycatalog_*")
_MOST_LOG_BYTES = 20_000_000
_STDOUT_DESCRIPTOR = 1
_STDERR_DESCRIPTOR = 2


def start() -> SparkSession:
    """The caller's session, else Spark Connect's or spark-submit's, else a new local one."""
    if active := SparkSession.getActiveSession():
        return active
    builder = SparkSession.builder.appName("vee")
    if "SPARK_REMOTE" in os.environ:  # names a Spark Connect server
        return builder.getOrCreate()
    if "PYSPARK_GATEWAY_PORT" in os.environ:  # set by spark-submit, which has started the JVM
        return _create(builder, DELTA)
    return _start_local(builder)


def _start_local(builder: SparkSession.Builder) -> SparkSession:
    check_java()
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    settings = local_settings()
    log = log_file()
    _set_aside_if_large(log)
    with _output_to(log):
        return _create(builder, settings)


def _create(builder: SparkSession.Builder, settings: dict[str, str]) -> SparkSession:
    """Make the session. PySpark takes over Ctrl-C, so a caller's own handler is put back."""
    callers_handler = signal.getsignal(signal.SIGINT)
    spark = builder.config(map={**settings}).getOrCreate()
    had_own_handler = callers_handler != signal.default_int_handler
    was_replaced = callers_handler != signal.getsignal(signal.SIGINT)
    if had_own_handler and was_replaced:
        signal.signal(signal.SIGINT, callers_handler)
    return spark


def check_java() -> None:
    """Raise `VeeError` unless the Java that Spark would start is a version that it runs on."""
    home = os.environ.get("JAVA_HOME")
    if home:
        java = shutil.which("java", path=Path(home, "bin"))
        place = f"in {home}"
    else:
        java = shutil.which("java")
        place = "on the PATH"
    if not java:
        raise VeeError(f"Spark needs Java, and there is none {place}: {_GET_JAVA}.")
    answer = subprocess.run([java, "-version"], capture_output=True, text=True, check=False)
    found = _JAVA_VERSION.search(answer.stderr)
    if found and int(found["major"]) in JAVA_VERSIONS:
        return
    fault = f"is Java {found['major']}" if found else "does not start"
    raise VeeError(f"Spark needs Java 17 or 21, and {java} {fault}: {_GET_JAVA}.")


def local_settings() -> dict[str, str]:
    """The settings of a local session. Those of the settings file override the rest."""
    from_file = _read_settings_file()
    return {
        **DELTA,
        "spark.driver.extraClassPath": str(delta_jars() / "*"),
        "spark.sql.shuffle.partitions": str(os.cpu_count() or 2),
        **from_file,
    }


def _read_settings_file() -> dict[str, str]:
    """The lines of `key value` in the file that VEE_SPARK_CONF names, or in the shipped one."""
    own_file = os.environ.get("VEE_SPARK_CONF")
    file = Path(own_file) if own_file else shipped() / "spark-laptop.conf"
    settings = {}
    for line in file.read_text(encoding="utf-8").splitlines():
        if line.strip() and not line.startswith("#"):
            key, value = line.split(maxsplit=1)
            settings[key] = value.strip()
    return settings


def delta_jars() -> Path:
    """A folder of Delta's JARs: the user's, or one that is filled from Maven on first use."""
    if own_folder := os.environ.get("VEE_DELTA_JARS"):
        if not any(Path(own_folder).glob("*delta-spark*.jar")):
            raise VeeError(f"VEE_DELTA_JARS names {own_folder}, which holds no delta-spark JAR.")
        return Path(own_folder).resolve()
    spark_major, spark_minor, *_ = pyspark.__version__.split(".")
    artifact = f"delta-spark_{spark_major}.{spark_minor}_{_SCALA_VERSION}"
    delta_version = version("delta-spark")
    folder = cache_folder() / f"{artifact}-{delta_version}"
    if not folder.is_dir():
        _fetch_jars(f"io.delta:{artifact}:{delta_version}", folder)
    return folder


def _fetch_jars(package: str, folder: Path) -> None:
    """Make a folder of a Maven package's JARs. It appears with all of them, or not at all."""
    print("Fetching Delta Lake's JARs, once.", file=sys.stderr)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        jars = _download(package, Path(scratch))
        kept = Path(scratch, "kept")
        kept.mkdir()
        for jar in jars:
            jar.rename(kept / jar.name)
        with suppress(OSError):  # another process was quicker
            kept.rename(folder)


def _download(package: str, scratch: Path) -> list[Path]:
    """Let spark-submit resolve a package, and give the JARs that Spark does not already have."""
    empty_job = scratch / "empty.py"
    empty_job.touch()
    spark_home = Path(pyspark.__file__).parent
    command = [
        str(spark_home / "bin/spark-submit"),
        "--packages",
        package,
        "--conf",
        f"spark.jars.ivy={scratch}",
        str(empty_job),
    ]
    environment = {**os.environ, "SPARK_HOME": str(spark_home), "PYSPARK_PYTHON": sys.executable}
    with log_file().open("ab") as log:
        done = subprocess.run(command, stdout=log, stderr=log, env=environment, check=False)
    downloads = scratch / "jars"
    jars = [jar for pattern in _JARS_THAT_SPARK_LACKS for jar in downloads.glob(pattern)]
    if done.returncode or not jars:
        raise VeeError(
            f"Could not fetch {package} (see {log.name}): with no internet, "
            "put Delta's JARs in a folder and name it in VEE_DELTA_JARS."
        )
    return jars


def cache_folder() -> Path:
    """`vee-spark` in XDG_CACHE_HOME or `~/.cache`, on every system. It is made if need be."""
    folder = Unix("vee-spark").user_cache_path
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def log_file() -> Path:
    """Where Spark's own output goes."""
    return Path(os.environ.get("VEE_LOG") or cache_folder() / "spark.log")


def _set_aside_if_large(log: Path) -> None:
    if log.is_file() and log.stat().st_size > _MOST_LOG_BYTES:
        log.replace(log.with_suffix(".old"))


@contextmanager
def _output_to(path: Path) -> Iterator[None]:
    """Processes started meanwhile inherit the file as their output, and so never write to ours."""
    sys.stdout.flush()
    sys.stderr.flush()
    descriptors = (_STDOUT_DESCRIPTOR, _STDERR_DESCRIPTOR)
    originals = {descriptor: os.dup(descriptor) for descriptor in descriptors}
    try:
        with path.open("ab") as log:
            for descriptor in descriptors:
                os.dup2(log.fileno(), descriptor)
        yield
    finally:
        for descriptor, original in originals.items():
            os.dup2(original, descriptor)
            os.close(original)
