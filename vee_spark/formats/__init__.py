"""Files in and out, on Arrow and NumPy alone. `read` is the way in, and `writers` the way out."""
