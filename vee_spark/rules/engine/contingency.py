"""Values for dates on which nothing was issued, from what was issued before (E7)."""

import numpy as np

from vee_spark.model.ranges import in_ranges
from vee_spark.model.spans import take_or
from vee_spark.rules.engine.work import FROZEN, LACKING, Origin, Work

CONTINGENCY = "contingency"


def fill_for_contingency(work: Work) -> Work:
    """Days already issued are left as they are. Delivered data is not looked at."""
    settings, timeline = work.rulebook.settings.contingency, work.timeline
    assert settings is not None
    work.keep_first_values()
    issued = work.batch.issued("day")
    day = timeline.day_of(issued.channel, issued.date)
    issued, day = issued[day >= 0], day[day >= 0]
    position = timeline.days[day].members
    work.value[position] = work.batch.issued_items("values", issued)[0].to_numpy()
    work.origin[position], work.frozen = FROZEN, issued
    usable = np.zeros(len(timeline.date), bool)
    usable[day] = issued.unfilled == 0
    wanted = work.owed & in_ranges(work.context.publish, timeline.date)
    wanted[day] = False
    dark, code = (
        work.during(*settings.zero_during, wholly=True),
        work.origin_code(Origin(CONTINGENCY, settings.status)),
    )
    for date in np.unique(
        timeline.date[wanted]
    ):  # in order, since one date may copy another of the same run
        days = np.flatnonzero(wanted & (timeline.date == date))
        position = timeline.days[days].members
        for back in settings.days_before:
            position = position[(work.origin[position] == LACKING) & ~dark[position]]
            earlier = timeline.day_of(
                timeline.channel(position), np.full(len(position), date - back)
            )
            has = take_or(usable, earlier, False)
            source = timeline.at_same_clock(position[has], earlier[has])
            found = position[has][source >= 0]
            work.value[found], work.origin[found] = work.value[source[source >= 0]], code
        work.origin[timeline.days[days].members], usable[days] = code, True
    return work
