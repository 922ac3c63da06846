"""What the user is told of a table that is no known format, and how to make it one."""

from collections.abc import Sequence

from vee_spark.formats.layouts import own_files
from vee_spark.formats.layouts.header import Header
from vee_spark.model.errors import RefusedFile

_MOST_NAMES_SHOWN = 12
_LONGEST_NAME_SHOWN = 40


def no_header() -> RefusedFile:
    return RefusedFile(f"It has no header, and is no format that can be read. {_advice()}")


def unknown_header(header: Header) -> RefusedFile:
    sentences = [
        f"Its columns ({_shown(header.names)}) are those of no known file.",
        _nearest_file_hint(header),
        _absent_column_hint(header),
        _advice(),
    ]
    return RefusedFile(" ".join(sentence for sentence in sentences if sentence))


def _shown(names: Sequence[str]) -> str:
    printable = [name if name.isprintable() else "?" for name in names if name]
    shown = [name[:_LONGEST_NAME_SHOWN] for name in printable[:_MOST_NAMES_SHOWN]]
    if len(printable) > _MOST_NAMES_SHOWN:
        shown.append("...")
    return ", ".join(shown)


def _nearest_file_hint(header: Header) -> str:
    """What the header lacks to be the nearest of our own files. Blank if it is near to none."""

    def share_lacking(file: own_files.OwnFile) -> float:
        return len(file.lacking(header)) / len(file.required)

    files = own_files.possible_files(header)
    if not header.own_columns(["period"]):  # a date beside values is likelier to lack its time
        files = tuple(file for file in files if "period" not in file.required)
    nearest = min(files, key=share_lacking)
    lacking = nearest.lacking(header)
    if len(lacking) == len(nearest.required):
        return ""
    return f"For {nearest.name} it lacks {', '.join(lacking)}."


def _absent_column_hint(header: Header) -> str:
    for ours, theirs in header.context.options.columns.items():
        if ours not in header.named_by_user:
            return f"It has no column {theirs!r}, which --columns names."
    return ""


def _advice() -> str:
    expected = "; ".join(f"{file.name}: {', '.join(file.required)}" for file in own_files.FILES)
    return (
        "Name its columns with --columns, ours=theirs, "
        "as in --columns meter=Site,end=Time,kwh=Usage. "
        f"The columns expected are, for {expected}; day-rows: meter, date, 00:30, 01:00 and so on."
    )
