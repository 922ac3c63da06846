"""A meter's days as a figure: measured and estimated values apart, and its register above them.

matplotlib is an optional extra, so it is imported only when a figure is asked for.
"""

import io
from itertools import cycle
from typing import TYPE_CHECKING, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from vee_spark.analysis.display import printable
from vee_spark.analysis.report_charts import COLOURS, MEASURED_COLOUR
from vee_spark.model.calendar import MarketCalendar
from vee_spark.model.codes import DIRECTIONS
from vee_spark.model.energy import KWH, Energy, Ints, Texts
from vee_spark.model.errors import UsageError, VeeError
from vee_spark.model.ranges import Dates
from vee_spark.model.results import ResultKind
from vee_spark.model.spans import Spans, running
from vee_spark.rules.engine.engine import choose_values
from vee_spark.rules.engine.work import Work
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.issued import IssuedDays, IssuedFacts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SIZE_INCHES = (11, 5.5)
_ALERT_COLOUR = "#b3261e"
_LINE_COLOUR = "#444"
_LEAST_HEIGHT_KWH = 0.1  # so that a meter that used nothing still has a scale
_STRIPS_IN_HEIGHT = 30
_NOT_PUBLISHED = ""

# For ticks that are years, months, days, hours, minutes and seconds apart.
_TICK_FORMATS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M"]
_CORNER_FORMATS = ["", "%Y", "%Y", "%Y", "%Y", "%Y"]


class _Periods(NamedTuple):
    """Every period of a channel from its first plotted date to its last, published or not."""

    edges: Ints  # the instant at which each begins, and that at which the last ends
    milliwh: Energy
    method: Texts  # or _NOT_PUBLISHED


def new_figure() -> "Figure":
    """An empty figure that a notebook shows, with no pyplot state behind it."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise UsageError(
            "Plots need matplotlib. Install it with: pip install 'vee-spark[plot]'"
        ) from None

    class Plot(Figure):
        def _repr_png_(self) -> bytes:
            image = io.BytesIO()
            self.savefig(image, format="png")
            return image.getvalue()

    return Plot(figsize=_SIZE_INCHES, layout="constrained")


def plot_meter(
    figure: "Figure", batch: Batch, as_of: int, meter: str, direction: str, first: int, last: int
) -> None:
    """Draw a channel's published values, and above them their running sum and its valid readings.

    Args:
        figure: From `new_figure`.
        batch: The whole of the meter, with all that was issued for it.
        as_of: That of the last run. Dates are in days since 1970.
        meter: Its name.
        direction: "import" or "export".
        first: The first date to draw.
        last: The last.
    """
    days = _published_days(batch, meter, direction, Dates(first, last))
    periods = _unpacked(batch, days)

    above, below = figure.subplots(2, sharex=True, height_ratios=[2, 3])
    _draw_values(below, periods)
    _draw_running_sum(above, periods)
    _draw_readings(above, periods, batch, as_of, channel=int(days.channel[0]))

    _label_time_axis(below, periods, batch.calendar)
    below.set_ylabel(f"kWh per {batch.calendar.period_minutes} minutes")
    above.set_ylabel("kWh since the start")
    above.set_title(f"{printable(meter)}, {direction}", loc="left", parse_math=False)
    for axes in (above, below):
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _published_days(batch: Batch, meter: str, direction: str, dates: Dates) -> IssuedFacts:
    """In order of date."""
    meter_number = batch.names.index(meter)
    (channel,) = batch.channel_of(np.array([meter_number]), DIRECTIONS.index(direction))
    days = batch.issued.current(ResultKind.DAY)
    days = days[(days.channel == channel) & (days.date >= dates.first) & (days.date <= dates.last)]
    if not len(days):
        raise VeeError(f"The meter {meter!r} has no {direction} published on those dates.")
    return days.sorted_by(days.date)


def _unpacked(batch: Batch, days: IssuedFacts) -> _Periods:
    calendar = batch.calendar
    day_starts = calendar.first_period(days.date)
    first_period = int(day_starts[0])
    stop_period = int(calendar.first_period(days.date[-1] + 1))
    edges = np.arange(first_period, stop_period + 1) * calendar.period_seconds

    issued = IssuedDays(batch.issued.table(days))
    published = Spans(day_starts, day_starts + issued.periods.size).members - first_period
    milliwh = np.zeros(stop_period - first_period, np.int64)
    milliwh[published] = issued.value
    method = np.full(len(milliwh), _NOT_PUBLISHED, object)
    method[published] = np.array([label.method for label in issued.labels], object)[issued.code]
    return _Periods(edges, milliwh, method)


def _draw_values(axes: "Axes", periods: _Periods) -> None:
    """Each method has a colour, and unfilled periods are hatched.

    A strip under the axis has the colour too, so that a zero also shows its method.
    """
    times = _as_times(periods.edges)
    kwh = periods.milliwh / KWH
    height_kwh = max(kwh.max(), _LEAST_HEIGHT_KWH)
    axes.axhline(0, color="white", linewidth=1)
    for method, colour in _colours_of_methods(periods).items():
        is_own = periods.method == method
        label = method if method == "measured" else f"estimated: {method}"
        axes.stairs(np.where(is_own, kwh, 0), times, fill=True, color=colour, label=label)
        strip = np.where(is_own, -height_kwh / _STRIPS_IN_HEIGHT, 0)
        axes.stairs(strip, times, fill=True, color=colour, alpha=0.5)

    is_unfilled = periods.method == "missing"
    if is_unfilled.any():
        axes.stairs(
            np.where(is_unfilled, height_kwh, 0),
            times,
            fill=True,
            facecolor="none",
            edgecolor=_ALERT_COLOUR,
            hatch="//",
            label="unfilled",
        )


def _colours_of_methods(periods: _Periods) -> dict[str, str]:
    """For the methods that gave any value: measured first, and the rest as they first occur."""
    methods = list(dict.fromkeys(periods.method))
    colours = {"measured": MEASURED_COLOUR} if "measured" in methods else {}
    others = [name for name in methods if name not in ("measured", "missing", _NOT_PUBLISHED)]
    return colours | dict(zip(others, cycle(COLOURS)))


def _draw_running_sum(axes: "Axes", periods: _Periods) -> None:
    times = _as_times(periods.edges)
    running_kwh = running(periods.milliwh) / KWH
    axes.plot(times, running_kwh, color=_LINE_COLOUR, linewidth=1.2, label="settled, running sum")


def _draw_readings(axes: "Axes", periods: _Periods, batch: Batch, as_of: int, channel: int) -> None:
    """Each chain of readings starts on the running sum, so a dot off it is unreconciled energy."""
    work = Work(batch, as_of)
    choose_values(work)
    readings = work.valid_readings.readings
    earliest = periods.edges[0] - batch.rulebook.midnight_seconds
    latest = periods.edges[-1] + batch.rulebook.midnight_seconds
    is_in_view = (readings.time >= earliest) & (readings.time <= latest)
    readings = readings[(readings.channel == channel) & is_in_view]
    if not len(readings):
        return

    first_of_chain = readings[np.searchsorted(readings.chain, readings.chain)]
    settled_at_first = np.interp(first_of_chain.time, periods.edges, running(periods.milliwh))
    advance_since_first = readings.level - first_of_chain.level
    axes.plot(
        _as_times(readings.time),
        (settled_at_first + advance_since_first) / KWH,
        "o",
        color=_ALERT_COLOUR,
        markersize=4,
        clip_on=False,
        label="register reading",
    )


def _label_time_axis(axes: "Axes", periods: _Periods, calendar: MarketCalendar) -> None:
    """On the market's clock."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    zone = ZoneInfo(calendar.zone)
    ticks = AutoDateLocator(tz=zone)
    labels = ConciseDateFormatter(ticks, zone, _TICK_FORMATS, offset_formats=_CORNER_FORMATS)
    axes.xaxis.set_major_locator(ticks)
    axes.xaxis.set_major_formatter(labels)
    axes.set(xlabel=f"{calendar.zone} time", xlim=_as_times(periods.edges[[0, -1]]))


def _as_times(instants: Ints) -> NDArray[np.datetime64]:
    return instants.astype("datetime64[s]")
