"""The geometry of the report's charts. The template draws the marks as SVG, and escapes all text.

Lengths are in the SVG's own units. x runs to the right, and y runs down from the top.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

MEASURED_COLOUR = "#8fa9c4"
COLOURS = (
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#0072b2",
    "#d55e00",
    "#56b4e9",
    "#7a5195",
    "#b8b030",
    "#777777",
)
"""For the methods of estimation."""

# Every chart has its row or axis labels on the left, and its columns between these two edges.
_LEFT_EDGE = 90
_RIGHT_EDGE = 1040
_COLUMNS_WIDTH = _RIGHT_EDGE - _LEFT_EDGE
_RIGHT_MARGIN = 20  # into which the last column's name may run
_LEFT_LABELS_END = _LEFT_EDGE - 8
_COLUMN_NAMES_ABOVE_FOOT = 6
_MOST_COLUMN_NAMES = 14

# The bar chart.
_BARS_CHART_HEIGHT = 215
_BARS_TOP = 24
_BARS_FLOOR = 192
_UNIT_LABEL_Y = 11
_TICK_LABEL_BELOW_LINE = 4
_MOST_TICKS = 5
_GRID_COLOUR = "#dfe3e8"
_BAR_MARGIN = 0.1  # on each side of a bar, as a share of its column
_BAR_WIDTH = 0.8

# The heat map.
_ROW_HEIGHT = 18
_ROW_LABEL_BELOW_TOP = 13
_CELL_SPACING = 1
_HEAT_MAP_FOOT = 22
_LONGEST_ROW_LABEL = 12  # characters


class _Shade(NamedTuple):
    least_percent: int
    colour: str
    name: str


_SHADES = (
    _Shade(100, "#dce6f0", "100%"),
    _Shade(99, "#fff6dc", "99 to 100%"),
    _Shade(95, "#fbe0a0", "95 to 99%"),
    _Shade(90, "#f6b660", "90 to 95%"),
    _Shade(80, "#e8843c", "80 to 90%"),
    _Shade(50, "#c2452d", "50 to 80%"),
    _Shade(0, "#6d1a1a", "under 50%"),
)


class Box(NamedTuple):
    """A filled rectangle, by its top left corner."""

    x: float
    y: float
    width: float
    height: float
    colour: str
    tip: str = ""  # shown when the pointer is over it


class Label(NamedTuple):
    x: float
    y: float
    text: str
    anchor: Literal["middle", "end"] = "middle"  # which part of the text lies at x


@dataclass
class Chart:
    height: float
    legend: dict[str, str]  # each name's colour
    width: float = _RIGHT_EDGE + _RIGHT_MARGIN
    boxes: list[Box] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)


def stacked_bars(columns: Sequence[str], series: Mapping[str, list[float]], unit: str) -> Chart:
    """A bar for each column, in which the series lie one on another.

    Args:
        columns: Their names.
        series: By name, an amount for each column. There are no more of them than COLOURS.
        unit: That of the amounts.
    """
    chart = Chart(_BARS_CHART_HEIGHT, legend=dict(zip(series, COLOURS, strict=False)))
    bar_totals = [sum(amounts) for amounts in zip(*series.values(), strict=True)]
    ticks = _ticks_up_to(max(bar_totals, default=0) or 1)
    height_per_unit = (_BARS_FLOOR - _BARS_TOP) / ticks[-1]
    _draw_axis(chart, ticks, height_per_unit, unit)

    column_width = _COLUMNS_WIDTH / len(columns)
    bar_width = column_width * _BAR_WIDTH
    for column, column_name in enumerate(columns):
        x = _LEFT_EDGE + (column + _BAR_MARGIN) * column_width
        y: float = _BARS_FLOOR
        for name, amounts in series.items():
            amount = amounts[column]
            if not amount:
                continue
            height = amount * height_per_unit
            y -= height
            tip = f"{column_name}, {name}: {amount:,.1f} {unit}"
            chart.boxes.append(Box(x, y, bar_width, height, chart.legend[name], tip))
    _name_columns(chart, columns)
    return chart


def _ticks_up_to(tallest: float) -> list[float]:
    """From 0 to at least an amount, in a few steps of 1, 2 or 5 times a power of ten."""
    power_of_ten = 10 ** math.floor(math.log10(tallest / _MOST_TICKS))
    round_steps = [power_of_ten * multiple for multiple in (1, 2, 5, 10)]
    step = next(step for step in round_steps if step * _MOST_TICKS >= tallest)
    step_count = math.ceil(tallest / step)
    return [n * step for n in range(step_count + 1)]


def _draw_axis(chart: Chart, ticks: list[float], height_per_unit: float, unit: str) -> None:
    """A grid line and a number for each tick, and the unit above them."""
    for tick in ticks:
        y = _BARS_FLOOR - tick * height_per_unit
        grid_line = Box(_LEFT_EDGE, y, _COLUMNS_WIDTH, height=1, colour=_GRID_COLOUR)
        chart.boxes.append(grid_line)
        _label_on_left(chart, y + _TICK_LABEL_BELOW_LINE, f"{tick:,.10g}")
    _label_on_left(chart, _UNIT_LABEL_Y, unit)


def heat_map(columns: Sequence[str], rows: Mapping[str, list[float | None]]) -> Chart:
    """A grid of percentages, each shaded by its size.

    Args:
        columns: Their names.
        rows: By name, a percentage for each column, or None for a cell that is left blank.
    """
    legend = {shade.name: shade.colour for shade in _SHADES}
    chart = Chart(len(rows) * _ROW_HEIGHT + _HEAT_MAP_FOOT, legend)
    column_width = _COLUMNS_WIDTH / len(columns)
    cell_width = column_width - _CELL_SPACING
    cell_height = _ROW_HEIGHT - _CELL_SPACING
    for row, (name, percentages) in enumerate(rows.items()):
        y = row * _ROW_HEIGHT
        _label_on_left(chart, y + _ROW_LABEL_BELOW_TOP, _shortened(name))
        for column, percent in enumerate(percentages):
            if percent is None:
                continue
            x = _LEFT_EDGE + column * column_width
            colour = next(shade.colour for shade in _SHADES if percent >= shade.least_percent)
            rounded_down = math.floor(percent * 10) / 10  # so that only a whole 100% shows as that
            tip = f"{name}, {columns[column]}: {rounded_down}%"
            chart.boxes.append(Box(x, y, cell_width, cell_height, colour, tip))
    _name_columns(chart, columns)
    return chart


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_ROW_LABEL else f"{name[: _LONGEST_ROW_LABEL - 1]}…"


def _label_on_left(chart: Chart, y: float, text: str) -> None:
    chart.labels.append(Label(_LEFT_LABELS_END, y, text, anchor="end"))


def _name_columns(chart: Chart, names: Sequence[str]) -> None:
    """Along the foot. Of many columns, only evenly spaced ones are named."""
    column_width = _COLUMNS_WIDTH / len(names)
    columns_a_name = math.ceil(len(names) / _MOST_COLUMN_NAMES)
    y = chart.height - _COLUMN_NAMES_ABOVE_FOOT
    for column in range(0, len(names), columns_a_name):
        middle = _LEFT_EDGE + (column + 0.5) * column_width
        chart.labels.append(Label(middle, y, names[column]))
