"""A synthetic population of meters, for the demo and the benchmark. Only `demo.write` needs Spark."""

from vee_spark.demo.demos import demo_population
from vee_spark.demo.population import Population

__all__ = ["Population", "demo_population"]
