"""Rows in our own column names, checked and turned into the stored layout of each kind of input."""
