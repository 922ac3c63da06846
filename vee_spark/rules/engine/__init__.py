"""The order in which a batch is checked, estimated and reconciled, whatever the market."""
