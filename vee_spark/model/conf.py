"""Where the shipped rulebooks and Spark settings are: in the package, or beside it in a clone."""

from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path


def shipped() -> Traversable:
    inside = files("vee_spark") / "conf"
    return inside if inside.is_dir() else Path(__file__).parents[2] / "conf"
