"""Print a verb's summary, and turn it into an exit status."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console, RenderableType
from typer import Exit

from vee_spark.cli.exits import INCOMPLETE, after_commit
from vee_spark.cli.streams import print_result, tell

if TYPE_CHECKING:
    from vee_spark.api import Summary, Vee

_PIPED_WIDTH = 2000
"""So wide that the lines of a log are not broken."""


def finish(
    vee: "Vee",
    summary: "Summary",
    *,
    as_json: bool,
    summary_uri: str | None = None,
    strict: bool = False,
) -> None:
    """End a command that wrote to a store: print its summary, and exit with 3 if it is incomplete.

    Args:
        vee: The store, whose Spark session writes to `summary_uri`.
        summary: What the command did.
        as_json: Whether to print JSON, or text for a person.
        summary_uri: Where to write the summary as well, as JSON.
        strict: Whether a summary that is not clean is incomplete. A refused file always is.
    """
    from vee_spark.exports.files import write_text

    try:
        with _saying_what_stands(summary, "printed"):
            _print(summary, as_json)
    finally:  # or an earlier run's summary would stay there
        if summary_uri:
            with _saying_what_stands(summary, f"written to {summary_uri}"):
                write_text(vee.spark, summary.to_json(), summary_uri)
    if summary.refused_files or (strict and not summary.is_clean):
        raise Exit(INCOMPLETE)


def _print(summary: "Summary", as_json: bool) -> None:
    """The warnings go first, so that they are told even if the summary cannot be."""
    from vee_spark.api.summary import renderable

    if as_json or not _prints_to_terminal():  # then perhaps nobody reads the summary
        _print_refusals(summary)
        print_warnings(summary.warnings)
    print_result(summary.to_json() if as_json else styled(renderable(summary)))


def styled(content: RenderableType) -> str:
    """As text for standard output. Rich does not print it, as it exits with 1 at a closed pipe."""
    output = console()
    with output.capture() as captured:
        output.print(content)
    return captured.get().removesuffix("\n")


@contextmanager
def _saying_what_stands(summary: "Summary", what: str) -> Iterator[None]:
    if summary.dry_run:
        yield
        return
    done = f"Run {summary.run} is published" if summary.run else "The work is in the store"
    with after_commit(f"{done}, but its summary could not be {what}"):
        yield


def console() -> Console:
    """Standard output, for tables and styled text."""
    width = None if _prints_to_terminal() else _PIPED_WIDTH
    return Console(highlight=False, width=width)


def _prints_to_terminal() -> bool:
    return Console().is_terminal


def _print_refusals(summary: "Summary") -> None:
    for delivery in summary.deliveries:
        if delivery["state"] == "refused":
            tell(f"Refused: {delivery['file']}. {delivery['cause']}")


def print_warnings(warnings: list[str]) -> None:
    """On standard error, a line each."""
    for warning in warnings:
        tell(f"WARNING: {warning}")
