"""What the market has been sent, what it is still owed, and the files that send it."""
