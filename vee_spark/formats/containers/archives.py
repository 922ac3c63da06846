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

_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, NotImplementedError)
_USUAL_COMPRESSIONS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_ENCRYPTED_FLAG = 1


@contextmanager
def refusing_damage() -> Iterator[None]:
    """Refuse the file if an archive proves damaged, which may be at any point of its reading."""
    try:
        yield
    except _DAMAGE as error:
        raise RefusedFile(f"The archive is cut short or damaged ({error}). Get it again.") from None


def gunzipped(source: Source) -> Source:
    """The file in a gzip archive. Its size is the archive's, since gzip reliably gives no other."""
    return Source(source.name, source.size, lambda: cast(BinaryIO, _BoundedGzip(source)))


class _BoundedGzip(gzip.GzipFile):
    """A gzip stream that is refused once it has grown too much, and that closes its source."""

    def __init__(self, source: Source) -> None:
        self._packed = source.open()
        self._packed_bytes = source.size
        super().__init__(fileobj=self._packed, mode="rb")

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(-1 if size is None else size)
        _check_growth(self._packed_bytes, self.tell())
        return data

    def close(self) -> None:
        super().close()
        self._packed.close()


def open_zip(stream: BinaryIO) -> zipfile.ZipFile:
    with _bad_seeks_as_damage():
        return zipfile.ZipFile(stream)


def members(archive: zipfile.ZipFile, packed_bytes: int) -> list[Source]:
    """The files of a zip of this size, without what macOS and Windows add."""
    entries = [entry for entry in archive.infolist() if _is_users_file(entry.filename)]
    if not 0 < len(entries) <= limits.ARCHIVE_MEMBERS:
        raise RefusedFile(
            f"The archive holds {len(entries):,} files, "
            f"but must hold 1 to {limits.ARCHIVE_MEMBERS:,}."
        )
    if any(entry.flag_bits & _ENCRYPTED_FLAG for entry in entries):
        raise RefusedFile("The archive has a password. Unpack it first.")
    _check_growth(packed_bytes, sum(entry.file_size for entry in entries))
    if any(entry.compress_type not in _USUAL_COMPRESSIONS for entry in entries):
        raise RefusedFile("The archive uses an unusual compression. Unpack it first.")
    return [
        Source(entry.filename, entry.file_size, partial(_open_member, archive, entry))
        for entry in entries
    ]


def _is_users_file(path: str) -> bool:
    if path.endswith("/") or path.startswith("__MACOSX/"):
        return False
    name = path.rpartition("/")[2]
    return not name.startswith((".", "Thumbs.db", "desktop.ini"))


def _open_member(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> BinaryIO:
    with _bad_seeks_as_damage():
        return cast(BinaryIO, archive.open(entry))


@contextmanager
def _bad_seeks_as_damage() -> Iterator[None]:
    """A zip's broken directory shows as a seek to nowhere."""
    try:
        yield
    except (OSError, ValueError, OverflowError) as error:
        raise zipfile.BadZipFile(error) from None


def _check_growth(packed_bytes: int, unpacked_bytes: int) -> None:
    allowed_by_ratio = max(limits.UNPACKED_FREE_BYTES, packed_bytes * limits.UNPACKED_RATIO)
    if unpacked_bytes > min(allowed_by_ratio, limits.UNPACKED_BYTES):
        raise RefusedFile(
            f"It unpacks to more than {limits.UNPACKED_RATIO} times its size, or to more than "
            f"{limits.UNPACKED_BYTES // limits.GB} GB. If it is meter data, unpack it first."
        )
