"""Great Britain: Elexon's method statement for the Smart Data Service (SDS), 2022."""
