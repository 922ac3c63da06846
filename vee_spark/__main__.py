"""`python -m vee_spark` is the command `vee`."""

from vee_spark.cli import main

main()
