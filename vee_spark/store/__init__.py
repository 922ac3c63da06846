"""Delta tables, their schemas and the ledger."""
