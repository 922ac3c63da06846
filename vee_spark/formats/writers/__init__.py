"""Files out, as pure functions on Arrow. Each module makes a `Writer`."""
