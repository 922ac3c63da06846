"""From files to published rows: Spark finds and moves the rows, and the rules decide."""
