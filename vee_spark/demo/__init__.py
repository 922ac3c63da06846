"""A synthetic population of meters, for the demo and the benchmark.

`meters` says what each meter is, and `usage` what it truly used. `grid` lays out all that it would
send, which `faults` and `twists` then spoil. `population` takes those steps in turn, `layouts`
makes tables of the outcome, and `files` writes them. Only `write` needs Spark.

`feed` is a demo apart: a few meter points, as the DIP messages that `feed_messages` makes.
"""

from vee_spark.demo.demos import demo_population
from vee_spark.demo.population import Population

__all__ = ["Population", "demo_population"]
