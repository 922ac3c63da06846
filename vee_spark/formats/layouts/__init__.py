"""One module for each format: which columns or keys it has, and what they mean."""
