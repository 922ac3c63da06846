"""Whole `vee run` processes, timed beside a floor and a baseline.

Run `python -m benchmarks --help`.
"""
