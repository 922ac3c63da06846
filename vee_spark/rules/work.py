"""What a check of your own is given. Plug-ins import from here."""

from vee_spark.rules.engine.work import Work

__all__ = ["Work"]
