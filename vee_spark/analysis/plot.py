"""A meter's days as a figure: measured and estimated apart, and the register over them."""

import io
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

import numpy as np

from vee_spark.analysis.charts import COLOURS, MEASURED_COLOUR
from vee_spark.analysis.showing import printable
from vee_spark.model.codes import DIRECTIONS
from vee_spark.model.energy import KWH, Ints
from vee_spark.model.errors import UsageError, VeeError
from vee_spark.model.results import ResultKind
from vee_spark.model.spans import running
from vee_spark.rules.engine.engine import choose_values
from vee_spark.rules.engine.work import Work
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.issued import IssuedDays

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_TICKS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M"]


def new_figure() -> "Figure":
    """One that a notebook shows, with no pyplot state behind it."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise UsageError(
            "Plots need matplotlib. Install it with: pip install 'vee-spark[plot]'"
        ) from None

    class Plot(Figure):
        def _repr_png_(self) -> bytes:
            self.savefig(image := io.BytesIO(), format="png")
            return image.getvalue()

    return Plot(figsize=(11, 5.5), layout="constrained")


def plot_meter(
    figure: "Figure", batch: Batch, as_of: int, meter: str, direction: str, first: int, last: int
) -> None:
    """The published values below; above, their running sum against the valid readings."""
    from matplotlib import dates

    days, calendar = batch.issued.current(ResultKind.DAY), batch.calendar
    own = (batch.meter == batch.names.index(meter)) & (
        batch.is_export == DIRECTIONS.index(direction)
    )
    days = days[own[days.channel] & (days.date >= first) & (days.date <= last)]
    if not len(days):
        raise VeeError(f"The meter {meter!r} has no {direction} published on those dates.")
    days = days.sorted_by(days.date)
    issued, length = IssuedDays(batch.issued.table(days)), calendar.period_seconds
    opens, closes = calendar.midnight([days.date[0], days.date[-1] + 1]).tolist()
    edges = np.arange(opens, closes + 1, length)
    at = ((calendar.midnight(days.date) - edges[0]) // length - issued.periods.start)[
        issued.periods.owner
    ]
    at = at + issued.periods.members
    value, method = np.zeros(len(edges) - 1, np.int64), np.full(len(edges) - 1, "", object)
    value[at], method[at] = (
        issued.value,
        np.array([label.method for label in issued.labels], object)[issued.code],
    )

    above, below = figure.subplots(2, sharex=True, height_ratios=[2, 3])
    others = [name for name in dict.fromkeys(method) if name not in ("", "measured", "missing")]
    colours = {"measured": MEASURED_COLOUR} | {
        name: COLOURS[n % len(COLOURS)] for n, name in enumerate(others)
    }
    strip = max(value.max() / KWH, 0.1) / 30  # under the axis, so that a zero shows its method too
    below.axhline(0, color="white", linewidth=1)
    for name, colour in colours.items():
        if (method == name).any():
            label = name if name == "measured" else f"estimated: {name}"
            below.stairs(
                value * (method == name) / KWH, _times(edges), fill=True, color=colour, label=label
            )
            below.stairs(
                (method == name) * -strip, _times(edges), fill=True, color=colour, alpha=0.5
            )
    if (unfilled := method == "missing").any():
        height = unfilled * max(value.max() / KWH, 0.1)
        below.stairs(
            height,
            _times(edges),
            fill=True,
            facecolor="none",
            edgecolor="#b3261e",
            hatch="//",
            label="unfilled",
        )
    above.plot(
        _times(edges),
        running(value) / KWH,
        color="#444",
        linewidth=1.2,
        label="settled, running sum",
    )
    _register(above, batch, as_of, int(days.channel[0]), edges, running(value))

    zone = ZoneInfo(calendar.zone)
    below.xaxis.set_major_locator(ticks := dates.AutoDateLocator(tz=zone))
    below.xaxis.set_major_formatter(
        dates.ConciseDateFormatter(ticks, zone, _TICKS, offset_formats=["", *["%Y"] * 5])
    )
    below.set(
        ylabel=f"kWh per {calendar.period_minutes} minutes",
        xlabel=f"{calendar.zone} time",
        xlim=_times(edges[[0, -1]]),
    )
    above.set_ylabel("kWh since the start")
    above.set_title(f"{printable(meter)}, {direction}", loc="left", parse_math=False)
    for axes in (above, below):
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _register(
    axes: Any, batch: Batch, as_of: int, channel: int, edges: Ints, settled: Ints
) -> None:
    """Each chain of readings starts on the line, so a dot off the line is energy that is not reconciled."""
    choose_values(work := Work(batch, as_of))
    rows, near = work.valid_readings.readings, batch.rulebook.midnight_seconds
    rows = rows[
        (rows.channel == channel) & (rows.time >= edges[0] - near) & (rows.time <= edges[-1] + near)
    ]
    if len(rows):
        opening = np.searchsorted(rows.chain, rows.chain)
        level = (
            rows.level - rows.level[opening] + np.interp(rows.time[opening], edges, settled)
        ) / KWH
        axes.plot(
            _times(rows.time),
            level,
            "o",
            color="#b3261e",
            markersize=4,
            clip_on=False,
            label="register reading",
        )


def _times(instants: Ints) -> Any:
    return instants.astype("datetime64[s]")
