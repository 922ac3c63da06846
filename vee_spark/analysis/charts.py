"""The geometry of the report's charts. The template draws the marks as SVG, and escapes all text."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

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
SHADES = (
    (100, "#dce6f0", "100%"),
    (99, "#fff6dc", "99 to 100%"),
    (95, "#fbe0a0", "95 to 99%"),
    (90, "#f6b660", "90 to 95%"),
    (80, "#e8843c", "80 to 90%"),
    (50, "#c2452d", "50 to 80%"),
    (0, "#6d1a1a", "under 50%"),
)
"""The least share that is measured, its colour and its name."""
WIDTH, _LEFT, _MOST_LABELS = 1040, 90, 14


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float
    colour: str
    tip: str = ""


class Label(NamedTuple):
    x: float
    y: float
    text: str
    anchor: str = "middle"


@dataclass
class Chart:
    height: float
    boxes: list[Box] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    legend: dict[str, str] = field(default_factory=dict)

    def name_columns(self, names: Sequence[str]) -> None:
        step, every = (WIDTH - _LEFT) / len(names), math.ceil(len(names) / _MOST_LABELS)
        self.labels += [
            Label(_LEFT + (n + 0.5) * step, self.height - 6, names[n])
            for n in range(0, len(names), every)
        ]


def stacked(
    columns: Sequence[str],
    series: dict[str, list[float]],
    unit: str,
    colours: Sequence[str] = COLOURS,
) -> Chart:
    chart, top, floor = Chart(215, legend=dict(zip(series, colours, strict=False))), 24, 192
    tallest = max((sum(stack) for stack in zip(*series.values(), strict=True)), default=0) or 1
    power = 10 ** math.floor(math.log10(tallest / 5))
    tick = next(power * n for n in (1, 2, 5, 10) if power * n * 5 >= tallest)
    ticks, step = math.ceil(tallest / tick), (WIDTH - _LEFT) / len(columns)
    scale = (floor - top) / (tick * ticks)
    for n in range(ticks + 1):
        chart.boxes.append(Box(_LEFT, floor - n * tick * scale, WIDTH - _LEFT, 1, "#dfe3e8"))
        chart.labels.append(
            Label(_LEFT - 8, floor - n * tick * scale + 4, f"{n * tick:,.10g}", "end")
        )
    chart.labels.append(Label(_LEFT - 8, 11, unit, "end"))
    for n, column in enumerate(columns):
        y = float(floor)
        for name, amounts in series.items():
            if amounts[n]:
                y -= amounts[n] * scale
                tip = f"{column}, {name}: {amounts[n]:,.1f} {unit}"
                chart.boxes.append(
                    Box(
                        _LEFT + (n + 0.1) * step,
                        y,
                        step * 0.8,
                        amounts[n] * scale,
                        chart.legend[name],
                        tip,
                    )
                )
    chart.name_columns(columns)
    return chart


def heat_map(columns: Sequence[str], rows: dict[str, list[float | None]]) -> Chart:
    """Of percentages. A cell with none is left blank."""
    chart = Chart(len(rows) * 18 + 22, legend={name: colour for _, colour, name in SHADES})
    step = (WIDTH - _LEFT) / len(columns)
    for y, (name, shares) in enumerate(rows.items()):
        chart.labels.append(
            Label(_LEFT - 8, y * 18 + 13, name if len(name) <= 12 else f"{name[:11]}…", "end")
        )
        for x, share in enumerate(shares):
            if share is not None:
                colour = next(colour for least, colour, _ in SHADES if share >= least)
                tip = f"{name}, {columns[x]}: {math.floor(share * 10) / 10}%"
                chart.boxes.append(Box(_LEFT + x * step, y * 18, step - 1, 17, colour, tip))
    chart.name_columns(columns)
    return chart
