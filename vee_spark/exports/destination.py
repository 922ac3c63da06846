"""Where an export goes: one local file, or a new folder that may be at a URI."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from pyspark.errors import AnalysisException

from vee_spark.model.errors import UsageError
from vee_spark.store.tables import local_path

_FILE_SUFFIXES = (".csv", ".parquet", ".json", ".xml", ".xlsx", ".txt", ".gz", ".tsv")
"""A name that ends in one of these is surely meant for a file, and not for a folder."""


def one_file(out: str, *suffixes: str) -> Path | None:
    """The local file that `--out` names, or None if it names a folder. Anything else is refused.

    Args:
        out: A path or a URI.
        suffixes: Those of the files that the export can be written as.
    """
    path = local_path(out)
    suffix = os.path.splitext(out)[1].lower()
    allowed = " or ".join(suffixes)
    if suffix in suffixes:
        if path is None:
            raise UsageError(
                "--out names a file at a URI, where only the executors can write. "
                "Give a folder instead."
            )
        return path
    if suffix in _FILE_SUFFIXES:
        raise UsageError(
            f"--out ends in {suffix}, but this is written as {allowed}, or to a folder."
        )
    if path is not None and _is_in_use(path):
        raise UsageError(f"{out} is not empty. Give a new folder, or a file ending in {allowed}.")
    return None


def _is_in_use(path: Path) -> bool:
    """Whether a path is a file, or a folder with something in it."""
    return path.exists() and (path.is_file() or any(path.iterdir()))


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a file for writing, so that it appears whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial_file = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial_file.open("wb") as stream:
            yield stream
        partial_file.replace(path)
    finally:
        partial_file.unlink(missing_ok=True)


def spark_uri(out: str) -> str:
    """A folder as Spark must be given it, or it would take a local path for one on its cluster."""
    path = local_path(out)
    return out if path is None else f"file:{path}"


@contextmanager
def new_folder(out: str) -> Iterator[str]:
    """The mode in which Spark is to write a folder, so that a second try can double nothing.

    A local folder may exist, and is known to be empty. One at a URI has not been looked at.
    """
    try:
        yield "append" if local_path(out) else "errorifexists"
    except AnalysisException as error:
        if error.getCondition() != "PATH_ALREADY_EXISTS":
            raise
        raise UsageError(
            f"{out} exists, so nothing was written. Give a new folder, or remove that one. "
            "It is complete only if it has a file _SUCCESS."
        ) from None
