"""Gzip and zip, unpacked as they are read and within limits."""

import gzip
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import BinaryIO, cast

from vee_spark.formats import limits
from vee_spark.formats.context import Source
from vee_spark.model.errors import RefusedFile

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, NotImplementedError)


@contextmanager
def refusing_damage() -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise RefusedFile(f"The archive is cut short or damaged ({error}). Get it again.") from None


def check_growth(packed: int, unpacked: int) -> None:
    if unpacked > min(limits.UNPACKED_BYTES, max(256 * limits.MB, packed * limits.UNPACKED_RATIO)):
        raise RefusedFile(
            f"It unpacks to more than {limits.UNPACKED_RATIO} times its size, or to more than "
            f"{limits.UNPACKED_BYTES >> 30} GB. If it is meter data, unpack it first."
        )


class _Gunzipped(gzip.GzipFile):
    def __init__(self, source: Source) -> None:
        self._packed, self._packed_size = source.open(), source.size
        super().__init__(fileobj=self._packed, mode="rb")

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(size if size is not None else -1)
        check_growth(self._packed_size, self.tell())
        return data

    def close(self) -> None:
        super().close()
        self._packed.close()


def gunzipped(source: Source) -> Source:
    """Its size is that of the archive, since a gzip file does not reliably give another."""
    return Source(source.name, source.size, lambda: cast(BinaryIO, _Gunzipped(source)))


def opened(stream: BinaryIO) -> zipfile.ZipFile:
    with _as_damage():
        return zipfile.ZipFile(stream)


@contextmanager
def _as_damage() -> Iterator[None]:
    """A zip's broken directory shows as a seek to nowhere."""
    try:
        yield
    except (OSError, ValueError, OverflowError) as error:
        raise zipfile.BadZipFile(error) from None


def members(archive: zipfile.ZipFile, size: int) -> list[Source]:
    """The files of a zip, without what macOS and Windows add."""
    entries = [
        entry
        for entry in archive.infolist()
        if not entry.filename.endswith("/")
        and not entry.filename.startswith("__MACOSX/")
        and not entry.filename.rpartition("/")[2].startswith((".", "Thumbs.db", "desktop.ini"))
    ]
    if not 0 < len(entries) <= limits.ARCHIVE_MEMBERS:
        raise RefusedFile(
            f"The archive holds {len(entries):,} files, but must hold 1 to {limits.ARCHIVE_MEMBERS:,}."
        )
    if any(entry.flag_bits & 1 for entry in entries):
        raise RefusedFile("The archive has a password. Unpack it first.")
    check_growth(size, sum(entry.file_size for entry in entries))

    if any(
        entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries
    ):
        raise RefusedFile("The archive uses an unusual compression. Unpack it first.")

    def open_member(entry: zipfile.ZipInfo) -> BinaryIO:
        with _as_damage():
            return cast(BinaryIO, archive.open(entry))

    return [
        Source(entry.filename, entry.file_size, partial(open_member, entry)) for entry in entries
    ]
