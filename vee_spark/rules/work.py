"""The import path for what a plug-in's check is given. See engine/work.py."""

from vee_spark.rules.engine.origins import ADJUSTED, AS_RECEIVED, EDITED, FROZEN, LACKING, MEASURED
from vee_spark.rules.engine.work import Work

__all__ = ["ADJUSTED", "AS_RECEIVED", "EDITED", "FROZEN", "LACKING", "MEASURED", "Work"]
