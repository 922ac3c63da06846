"""Load shapes: published or derived, and the order in which they are tried (M9 to M11)."""
