"""A send looks only at the days that are due, and a look at all the others would find nothing more."""

import pytest

from tests.outbox.test_on_spark import DATES, HOME, SHOP, day_file, registration
from tests.support.market import answer, days_of, messages
from tests.support.stores import on, write
from vee_spark import Vee
from vee_spark.exports.senders import first_open_date
from vee_spark.model.results import RESULT
from vee_spark.outbox import sending
from vee_spark.outbox.gathering import over_buckets
from vee_spark.outbox.messages import format_of
from vee_spark.outbox.review import Reviewer, to_review
from vee_spark.pipeline.read.store_view import StoreView
from vee_spark.store.store import Store
from vee_spark.store.tables import Tables

UNREGISTERED = "1200000000011"


class Office:
    """A store of three meters and two days. Four days are sent, and the unregistered meter's two are blocked."""

    def __init__(self, spark, folder, monkeypatch):
        self.spark = spark
        self.folder = folder
        self.vee = Vee(folder / "store", "mhhs")
        self.due = set()
        due_days = sending.due_days

        def watched(*arguments, **options):
            days = due_days(*arguments, **options)
            self.due = {(row.meter, row.date.day) for row in days.collect()}
            return days

        monkeypatch.setattr(sending, "due_days", watched)
        days = [day_file(folder / f"{date}.csv", "0.25", date, HOME, SHOP, UNREGISTERED) for date in DATES]
        self.vee.run(registration(folder / "registered.csv", HOME, SHOP), *days, **on(15))
        self.vee.send(folder / "out")

    def send(self, **options):
        """Give the days that went and the open findings, once a review of every day has agreed."""
        summary = self.vee.send(self.folder / "out", **options)
        view = StoreView(Store(Tables(self.spark, str(self.folder / "store"))))
        form = format_of(view.rulebook, 0, first_open_date(view.reader, view.rulebook))
        rows = over_buckets(view, Reviewer(form, key=1), RESULT, channel_days=1).collect()
        assert {row.kind for row in rows} == {"tally"}
        in_full = to_review({row.name: row.milliwh for row in rows}, took_all=True)
        assert view.store.ledger.last_review.model_copy(update={"batch": None}) == in_full
        return sum(batch["channel_days"] for batch in summary.batches), summary.outbox_findings

    def reject(self, meter, date):
        (message,) = (one for one in messages(self.folder / "out") if (meter, "import", date) in days_of(one))
        (self.folder / "answer.json").write_text(answer(message, "ECS1009"))
        self.vee.ingest(self.folder / "answer.json", delivery_id="answer")


@pytest.fixture
def office(spark, tmp_path, monkeypatch):
    return Office(spark, tmp_path, monkeypatch)


@pytest.mark.long
def test_a_blocked_day_rests_until_its_date_closes_or_its_meter_is_registered(office, tmp_path):
    office.send()
    assert office.due == set()

    calendar = write(tmp_path / "calendar.csv", "date,run_type,cutoff", [(DATES[0], "RF", "2025-01-15")])
    office.vee.run(calendar, **on(16))
    assert office.send() == (0, {"send-blocked": 2})
    assert (UNREGISTERED, 13) in office.due
    assert (UNREGISTERED, 14) not in office.due

    office.vee.ingest(registration(tmp_path / "late.csv", UNREGISTERED))
    assert office.send() == (1, {"send-blocked": 1})  # the 13th is past its final run
    assert office.due == {(UNREGISTERED, 13), (UNREGISTERED, 14)}


@pytest.mark.long
def test_an_answered_day_rests_until_it_is_accepted_or_asked_for(office):
    office.reject(HOME, DATES[0])
    assert office.due == {(HOME, 13)}
    assert office.send() == (0, {"send-blocked": 2, "send-rejected": 1})
    (finding,) = office.vee.export("findings").where("`check` = 'send-rejected'").collect()
    office.vee.decide("accept", finding=finding.finding, by="asha", why="raised with the market")
    assert office.send() == (0, {"send-blocked": 2})
    assert office.due == {(HOME, 13)}
    assert office.send(rejected=True) == (1, {"send-blocked": 2})


@pytest.mark.long
def test_an_old_answer_is_not_taken_for_news_but_its_withdrawal_is(office, tmp_path):
    office.reject(HOME, DATES[0])
    office.send()
    office.vee.run(day_file(tmp_path / "late.csv", "0.3", DATES[1], HOME), **on(16))
    assert office.send() == (1, {"send-blocked": 2, "send-rejected": 1})
    assert office.due == {(HOME, 14)}
    office.vee.withdraw("answer", by="asha", why="it was another party's")
    assert office.send() == (0, {"send-blocked": 2})
