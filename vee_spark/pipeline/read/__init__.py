"""Getting rows out of a store: the readers that carry out queries, and what is built on them."""
