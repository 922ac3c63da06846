"""Getting rows out of a store, meter by meter."""
