"""Energy units, the market calendar, codes and row layouts: what every other layer shares."""
