"""Which dates a run must settle again, and which stored rows that takes."""
