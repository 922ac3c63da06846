"""The options that several commands share, and what they are turned into."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from vee_spark.model.errors import UsageError

if TYPE_CHECKING:
    from vee_spark.api import Vee


class Udf(StrEnum):
    ARROW = "arrow"
    PANDAS = "pandas"


# The headings under which `--help` groups options.
_READING = "Reading files"
_OUTPUT = "Output"

Store = Annotated[
    str, Option("--store", metavar="PATH", help="A folder, a URI, or catalog.schema.")
]
Rules = Annotated[
    str | None,
    Option(
        "--rules",
        metavar="NAME",
        help="A shipped rulebook or a TOML file. The store remembers it. `run`, `ingest` "
        "and `adopt` need it to make a store.",
    ),
]
AsOf = Annotated[
    str | None,
    Option(
        "--as-of",
        metavar="DATE",
        help="The day on which the run is taken to happen. Default: today.",
    ),
]
First = Annotated[str | None, Option("--from", metavar="DATE", help="The first date.")]
Last = Annotated[
    str | None, Option("--to", metavar="DATE", help="The last date, which is included.")
]
Meter = Annotated[str | None, Option("--meter", metavar="ID", help="Only this meter.")]
AtRun = Annotated[
    int | None, Option("--at-run", metavar="ID", help="What stood just after this run.")
]
UdfChoice = Annotated[
    Udf, Option("--udf", help="The grouped UDF that applies the rules. Both give the same result.")
]
BeforeFinal = Annotated[
    int | None,
    Option(
        "--before-final",
        metavar="DAYS",
        min=0,
        help="Report the readiness of dates this near their final run.",
    ),
]
RunType = Annotated[
    str | None,
    Option(
        "--run-type",
        metavar="II|SF|R1|R2|R3|RF",
        help="The settlement run that readiness is for. Default: RF, the final one.",
    ),
]
AtCutoff = Annotated[
    str | None,
    Option(
        "--at-cutoff",
        metavar="II|SF|R1|R2|R3|RF",
        help="Each date as the last run dated before that cut-off left it.",
    ),
]
LookBack = Annotated[
    bool,
    Option("--look-back", help="Smear by the look-back's dates and threshold, not housekeeping's."),
]
Force = Annotated[
    bool, Option("--force", help="Publish even if that exceeds one of the rulebook's guards.")
]
By = Annotated[str, Option("--by", metavar="NAME", help="Who decides.")]
Why = Annotated[str, Option("--why", metavar="TEXT", help="The reason, for the record.")]

Files = Annotated[
    list[str] | None,
    Argument(
        metavar="FILE...",
        help="Files, folders, globs or URIs, each recognised by its content.",
        show_default=False,
    ),
]
ReceivedAt = Annotated[
    str | None,
    Option(
        "--received-at",
        metavar="TIME",
        help="When the files arrived. Default: now.",
        rich_help_panel=_READING,
    ),
]
DeliveryId = Annotated[
    str | None,
    Option(
        "--delivery-id",
        metavar="ID",
        help="Your own name for this delivery.",
        rich_help_panel=_READING,
    ),
]
Tables = Annotated[
    list[str] | None,
    Option(
        "--table",
        metavar="NAME",
        help="A table of the session's catalog to read.",
        rich_help_panel=_READING,
    ),
]
Columns = Annotated[
    str | None,
    Option(
        "--columns",
        metavar="OURS=THEIRS,...",
        help="The files' names for our columns.",
        rich_help_panel=_READING,
    ),
]
FileMeter = Annotated[
    str | None,
    Option(
        "--meter", metavar="ID", help="The meter of files that name none.", rich_help_panel=_READING
    ),
]
Timezone = Annotated[
    str | None,
    Option(
        "--timezone",
        metavar="ZONE",
        help="The clock of times with no offset. Default: the market's.",
        rich_help_panel=_READING,
    ),
]
DateOrder = Annotated[
    str | None,
    Option(
        "--date-order",
        metavar="dmy|mdy",
        help="How to read a date like 03/02/2025.",
        rich_help_panel=_READING,
    ),
]
FileDirection = Annotated[
    str | None,
    Option(
        "--direction",
        metavar="import|export|net",
        help="The direction of meter data that gives none. Default: the registration's.",
        rich_help_panel=_READING,
    ),
]
PeriodMinutes = Annotated[
    int | None,
    Option(
        "--period-minutes",
        metavar="N",
        help="The length of the files' own periods, if it is not the store's.",
        rich_help_panel=_READING,
    ),
]
Ignore = Annotated[
    list[str] | None,
    Option(
        "--ignore",
        metavar="COLUMN,...",
        help="Columns that do not change what a row means. * fits any text.",
        rich_help_panel=_READING,
    ),
]

DryRun = Annotated[
    bool,
    Option("--dry-run", help="Show what would change, and keep nothing.", rich_help_panel=_OUTPUT),
]
Strict = Annotated[
    bool,
    Option(
        "--strict",
        help="Exit with 3 if a row is rejected, a period unfilled or a date not ready.",
        rich_help_panel=_OUTPUT,
    ),
]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.", rich_help_panel=_OUTPUT)]
SummaryUri = Annotated[
    str | None,
    Option(
        "--summary",
        metavar="URI",
        help="Also write the summary there, as JSON.",
        rich_help_panel=_OUTPUT,
    ),
]


def open_store(store: str, rules: str | None = None, udf: Udf = Udf.ARROW) -> "Vee":
    """The store that `--store`, `--rules` and `--udf` describe."""
    from vee_spark.api import Vee  # only now, so that --help is quick

    return Vee(store, rules, udf=udf.value)


def listed_names(texts: list[str] | None) -> list[str]:
    """The names in an option that may be repeated, or have commas between them."""
    return [name for text in texts or () for name in text.split(",")]


def column_names(text: str | None) -> dict[str, str]:
    """The files' name for each of our columns, from the text of `--columns`."""
    if not text:
        return {}
    names = {}
    for pair in text.split(","):
        ours, _, theirs = pair.partition("=")
        ours = ours.strip().lower()
        theirs = theirs.strip()
        if not ours or not theirs:
            raise UsageError(
                f"--columns is {text!r}, but takes pairs such as meter=Site,end=Time,kwh=Usage."
            )
        names[ours] = theirs
    return names
