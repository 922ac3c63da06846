"""The verbs, on one object."""

from vee_spark.api.analysing import Analysing
from vee_spark.api.comparing import Comparing
from vee_spark.api.operators import Deciding
from vee_spark.api.reading import Reading
from vee_spark.api.sending import Sending
from vee_spark.api.storeless import estimate
from vee_spark.api.summary import Summary

__all__ = ["Summary", "Vee", "estimate"]


class Vee(Deciding, Sending, Reading, Analysing, Comparing):
    """A store, and all that can be done with it. The command `vee` has the same verbs."""
