"""What a method of your own is given and gives back. Plug-ins import from here."""

from vee_spark.rules.engine.gaps import Estimate, Gaps

__all__ = ["Estimate", "Gaps"]
