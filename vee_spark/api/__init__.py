"""The verbs, on one object."""

from vee_spark.api.reading import Reading
from vee_spark.api.summary import Summary
from vee_spark.api.writing import Writing

__all__ = ["Summary", "Vee"]


class Vee(Writing, Reading):
    """A store, and all that can be done with it. The command `vee` has the same verbs."""
