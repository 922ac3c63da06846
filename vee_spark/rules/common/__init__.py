"""Checks and methods that several markets use."""
