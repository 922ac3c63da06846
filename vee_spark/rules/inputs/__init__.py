"""What the rules are given: some meters' inputs as arrays, and what was last issued for them."""
