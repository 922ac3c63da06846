"""A market's rules as data: the rulebook's keys, how it is loaded, and the rules it can name."""
