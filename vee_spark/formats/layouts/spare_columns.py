"""Account for each column of a header that its format has no use for."""

from dataclasses import replace

from vee_spark.formats.cells.words import key
from vee_spark.formats.layout import RIVAL_METER, SPARE, Layout
from vee_spark.formats.layouts.header import Header
from vee_spark.model.inputs import METER_DATA


def with_spare_columns(layout: Layout, header: Header) -> Layout:
    """The layout with its header's other columns.

    One that could be the meter is read as a rival to it. The others of meter data are read as spare
    columns, unless `--ignore` names them. The rest are only named, for the summary.
    """
    columns = dict(layout.columns)
    rivals = header.meter_columns() if "meter" in columns else []
    used = set(columns.values())
    unread = []
    for position, name in enumerate(header.names[: header.width]):
        if position in used:
            continue
        shown_name = name or f"column {position + 1}"
        if position in rivals:
            columns[_unused_name(RIVAL_METER + name, columns)] = position
        elif layout.kind in METER_DATA and name == header.usable_names[position]:
            columns[_unused_name(SPARE + shown_name, columns)] = position
        else:
            unread.append(shown_name)
    return replace(
        layout,
        columns=columns,
        names=tuple(header.names[: header.width]),
        unread=tuple(unread),
        doubt=layout.doubt or _doubt_of_gas(layout, header),
    )


def _unused_name(name: str, columns: dict[str, int]) -> str:
    """A name that comes again gains a space, which no name in a header ends with."""
    while name in columns:
        name += " "
    return name


def _doubt_of_gas(layout: Layout, header: Header) -> str:
    if "meter" not in layout.columns or layout.kind not in METER_DATA:
        return ""
    name = header.names[layout.columns["meter"]]
    if key(name) not in map(key, header.context.gas_meter_columns):
        return ""
    return f"Its file names the meter in a column {name!r}, which in this market means gas."
