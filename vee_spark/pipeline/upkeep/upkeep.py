"""Tidy a store, write its openings when a month has turned, and put both on record."""

import logging

from vee_spark.pipeline.read.store_view import StoreView
from vee_spark.pipeline.upkeep.copies import copies
from vee_spark.selection.openings import horizon_after
from vee_spark.store import maintenance, openings
from vee_spark.store.attempt import Attempt
from vee_spark.store.damage import check_tables
from vee_spark.store.seals import digest_of_listing
from vee_spark.store.store import Store
from vee_spark.store.tidying import closed_months
from vee_spark.store.upkeep_records import Horizon, Openings, Upkeep

log = logging.getLogger("vee_spark")


def maintain(store: Store, *, dry_run: bool) -> dict[str, int]:
    """As `maintenance.maintain`, and then an entry. The caller holds the writer's lock.

    There is no entry while rows are kept in doubt, since it would take their number.
    """
    counts = maintenance.maintain(store, dry_run=dry_run)
    if dry_run or counts["kept_rows"]:
        return counts
    ledger = store.ledger
    upkeep = Upkeep(
        tidied_to=ledger.last_attempt,
        closed_months=closed_months(ledger),
        openings=_current_openings(Store(store.tables, ledger)),
    )
    _record(Store(store.tables), upkeep)
    return counts


def _current_openings(store: Store) -> Openings | None:
    """Those that stand, if they are sound and their dates still hold; else new ones, if any."""
    run = store.ledger.last_ordinary_run
    if run is None or not run.settled or not run.consumed:
        return None
    view = StoreView(store)
    horizon = horizon_after(run, view.rulebook)
    if horizon.date <= store.ledger.data_span.first:
        return None
    earlier = _horizon_if_sound(store)
    if earlier and (earlier.date, earlier.readings_date) == (horizon.date, horizon.readings_date):
        return store.ledger.last_upkeep.openings
    log.info("Writing the openings")
    return openings.write(store.tables, copies(view, horizon, earlier), horizon)


def _horizon_if_sound(store: Store) -> Horizon | None:
    if not openings.is_altered(store):
        return openings.horizon_if_intact(store)
    log.warning(
        "The table openings was not as it was written, and runs may have gone by it. It is written "
        "again. Run `vee verify`, and settle again from the first date of any day that it lists."
    )
    return None


def _record(store: Store, upkeep: Upkeep) -> None:
    """The entry vouches for the new files, which spares the next writer counting every row."""
    last = store.ledger.entries[-1]
    has_same_files = digest_of_listing(store.file_listing) == last.data_files
    if has_same_files and upkeep.openings == store.ledger.last_upkeep.openings:
        return
    check_tables(store)
    attempt = Attempt(store, "maintain", last.rulebook)
    attempt.entry.upkeep = upkeep
    attempt.commit()
