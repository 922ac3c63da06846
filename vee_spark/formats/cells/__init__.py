"""Cells as people write them, and their meaning as numbers, times and words."""
