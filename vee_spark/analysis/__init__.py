"""Why a value is what it is, what moved, and how wrong the estimates are."""
