"""Print a verb's result, and turn it into an exit status."""

from typing import TYPE_CHECKING, Any

from rich.console import Console
from typer import Exit

if TYPE_CHECKING:
    from vee_spark.api import Summary, Vee

FAILED, WRONG_CALL, INCOMPLETE, INTERRUPTED = 1, 2, 3, 130


def opened(store: str, rules: str | None = None, udf: Any = "arrow") -> "Vee":
    """Imported only now, so that --help is quick."""
    from vee_spark.api import Vee

    return Vee(store, rules, udf=str(udf))  # type: ignore[arg-type]


def console() -> Console:
    """Wide when piped, so that a log's lines are not broken."""
    probe = Console(highlight=False)
    return probe if probe.is_terminal else Console(highlight=False, width=2000)


def finish(
    vee: "Vee", summary: "Summary", as_json: bool, uri: str | None = None, strict: bool = False
) -> None:
    from vee_spark.api.display import renderable
    from vee_spark.exports.files import write_text

    if as_json:
        print(summary.to_json())
    else:
        console().print(renderable(summary))
    for delivery in summary.deliveries:
        if delivery["state"] == "refused" and (as_json or not Console().is_terminal):
            Console(stderr=True).print(
                f"Refused: {delivery['file']}. {delivery['cause']}",
                markup=False,
                highlight=False,
                soft_wrap=True,
            )
    if uri:
        write_text(vee.spark, summary.to_json(), uri)
    if summary.refused_files or (strict and not summary.is_clean):
        raise Exit(INCOMPLETE)
