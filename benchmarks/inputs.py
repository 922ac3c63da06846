"""Input files, generated on every core and kept in the work folder."""

import hashlib
import shutil
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

from vee_spark import demo
from vee_spark.demo.files import Delivery


def fingerprint(thing: object) -> str:
    """Changes with the thing's description, and with the generator's code."""
    sources = sorted(Path(demo.__file__).parent.glob("*.py"))
    return hashlib.sha256(
        repr(thing).encode() + b"".join(path.read_bytes() for path in sources)
    ).hexdigest()[:12]


def generated(delivery: Delivery, work: Path) -> list[Path]:
    """The delivery's folders, one a kind of file. Its own `folder` is only a label."""
    folder = work / "inputs" / f"{delivery.folder}-{fingerprint(replace(delivery, folder=''))}"
    if not folder.is_dir():
        started = time.perf_counter()
        partial = folder.with_name("partial")
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir(parents=True)
        with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
            list(pool.map(replace(delivery, folder=str(partial)).write, delivery.parts()))
        partial.rename(folder)
        size = size_of(folder) / 1e6
        print(
            f"Generated {folder.name}: {size:,.0f} MB in {time.perf_counter() - started:.1f} s",
            file=sys.stderr,
        )
    return sorted(folder.iterdir())


def warm(folders: list[Path]) -> None:
    """Read the files once, so that whichever process goes first does not pay for the disk."""
    for folder in folders:
        for path in folder.iterdir():
            with path.open("rb") as file:
                while file.read(1 << 24):
                    pass


def size_of(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
