"""Estimates from a meter's own history. They are no market's rules."""
