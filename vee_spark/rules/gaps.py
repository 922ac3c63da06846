"""The import path for what a plug-in's method is given and gives back. See engine/gaps.py."""

from vee_spark.rules.engine.gaps import Estimate, Gaps, share_by_shape, zeros

__all__ = ["Estimate", "Gaps", "share_by_shape", "zeros"]
