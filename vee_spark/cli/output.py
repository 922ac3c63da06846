"""Print a verb's summary, and turn it into an exit status."""

from typing import TYPE_CHECKING

from rich.console import Console
from typer import Exit

from vee_spark.cli.exits import INCOMPLETE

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
    from vee_spark.api.summary import renderable
    from vee_spark.exports.files import write_text

    if as_json:
        print(summary.to_json())
    else:
        console().print(renderable(summary))
    if as_json or not _prints_to_terminal():
        _warn_of_refused_files(summary)
    if summary_uri:
        write_text(vee.spark, summary.to_json(), summary_uri)
    if summary.refused_files or (strict and not summary.is_clean):
        raise Exit(INCOMPLETE)


def console() -> Console:
    """Standard output, for tables and styled text."""
    width = None if _prints_to_terminal() else _PIPED_WIDTH
    return Console(highlight=False, width=width)


def _prints_to_terminal() -> bool:
    return Console().is_terminal


def _warn_of_refused_files(summary: "Summary") -> None:
    """Name them on standard error too, for when no person reads the summary."""
    errors = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    for delivery in summary.deliveries:
        if delivery["state"] == "refused":
            errors.print(f"Refused: {delivery['file']}. {delivery['cause']}")
