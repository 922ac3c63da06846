"""Every check and method, in NumPy. Nothing here knows of Spark or of files."""
