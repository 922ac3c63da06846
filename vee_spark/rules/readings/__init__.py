"""Which register readings are valid, and the advances between them (R1 to R7)."""
