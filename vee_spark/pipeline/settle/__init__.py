"""From stored inputs to published results."""
