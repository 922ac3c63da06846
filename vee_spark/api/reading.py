"""The verbs that only read a store."""

import logging
import os
from collections.abc import Sequence

from pyspark.sql import DataFrame

from vee_spark.api.base import Base, Date, PathLike, selecting
from vee_spark.exports import catalogue, files, markets
from vee_spark.model.codes import MESSAGES, TABLES
from vee_spark.model.errors import UsageError
from vee_spark.pipeline.settle.udfs import GroupedUdfs, grouped_udfs
from vee_spark.pipeline.settle.verify import verify
from vee_spark.rules.rulebook.loading import nearest
from vee_spark.store.views import create_views

log = logging.getLogger("vee_spark")


class Reading(Base):
    def export(
        self,
        what: str,
        out: PathLike | None = None,
        *,
        first: Date = None,
        last: Date = None,
        meter: str | None = None,
        at_run: int | None = None,
        since_run: int | None = None,
        by: Sequence[str] | str = (),
        billing_day: int = 1,
        format: str = "parquet",
    ) -> DataFrame:
        """A table of the store, also written to `out` if that is given: one file, or a folder in `format`.

        A market's messages need `out`, and give the channel-days that had to be left out.
        """
        what = what.lower()
        if what not in (known := (*TABLES, *MESSAGES)):
            raise UsageError(
                f"There is no export {what!r}{nearest(what, known)}: give one of {', '.join(known)}."
            )
        if format not in ("csv", "parquet"):
            raise UsageError(f"--format is {format!r}, but must be csv or parquet.")
        if what in MESSAGES and out is None:
            raise UsageError(f"{what} is a file format, so it needs --out.")
        if out is not None and what in TABLES:
            files.one_file(os.fspath(out), ".csv", ".parquet")
        selection, study = selecting(first, last, meter, since_run), self._study(at_run)
        if not study.store.ledger.runs:
            log.warning(
                "Nothing has been settled in this store yet, so it has only its inputs to show."
            )
        if since_run:
            study.store.ledger.at_run(since_run)
        if what in MESSAGES:
            return self.spark.createDataFrame(
                markets.write(study, what, selection, os.fspath(out or ""))
            )
        groups = [name for one in ([by] if isinstance(by, str) else by) for name in one.split(",")]
        rows = catalogue.table(study, what, selection, groups, billing_day)
        if out is not None:
            files.write_table(rows, os.fspath(out), format)
        return rows

    def verify(self) -> DataFrame:
        """Recompute every day from the stored inputs. Gives those that disagree with what is published."""
        study = self._study()
        return catalogue.at_resolution(verify(study.store, self._udf), study.rulebook.unit)

    def views(self, prefix: str = "") -> list[str]:
        """Create the SQL views, and give their names. They are temporary unless the store is in a catalog."""
        return create_views(self._settled().store.tables, prefix)

    def udfs(self) -> GroupedUdfs:
        """The rules as a grouped pandas UDF and its Arrow twin, with the store's inputs to apply them to."""
        return grouped_udfs(self._settled())
