"""What a store can show: tables as DataFrames, and files for people and for markets."""
