"""What a title or a footer says of a table's values, as `Units: kW` or `Active Export` does.

A title is free text, so only a plain statement of the unit is obeyed. The rest raise a doubt.
"""

import re
from collections.abc import Iterable
from dataclasses import replace

from vee_spark.formats.cells.batch import shown
from vee_spark.formats.cells.words import unit
from vee_spark.formats.layout import Layout
from vee_spark.model.inputs import METER_DATA

_UNIT = re.compile(r"(^(units?|uom)|\b(values|data) (are |is )?in)\W+(?P<unit>[km]?(wh?|var?h?))\b")
_UNITS_TAKEN = ("kwh", "wh", "kw")
_OTHER_THING = re.compile(
    r"reactive|kvarh|cumulative|(?<!british )\bgas (consumption|usage|meter|data|read)|fuel\W+gas"
)
_EXPORT = re.compile(r"active export|export (energy|kwh|consumption)|direction\W+export")
_ENDS = re.compile(r"(period|hour|interval) end(ing)?\b")


def with_noted_values(layout: Layout, notes: Iterable[str], direction: str | None) -> Layout:
    """The layout with the unit that some notes state, or a doubt if they contradict it.

    Args:
        layout: As its header gave it.
        notes: The titles and footers.
        direction: As `--direction` gives it.
    """
    for note in notes if layout.kind in METER_DATA else ():
        text = note.strip(' ,;|\t"')
        words = text.lower()
        stated = _UNIT.search(words)
        if stated and stated["unit"] in _UNITS_TAKEN and "value" not in layout.columns:
            layout = replace(layout, unit=unit(stated["unit"]))
        is_other_unit = stated and stated["unit"] != layout.unit.lower()
        is_export = _EXPORT.search(words) and not (direction or layout.direction)
        are_ends = _ENDS.search(words) and layout.stamps == "start" and not re.search(r"\d", words)
        if is_other_unit or is_export or are_ends or _OTHER_THING.search(words):
            doubt = f"Its file says {shown(text)}, which was not obeyed."
            layout = replace(layout, doubt=layout.doubt or doubt)
    return layout
