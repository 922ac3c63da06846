"""`maintain`, and the openings that it writes."""
