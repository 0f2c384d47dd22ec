"""The search for the least mean of a function whose values do not repeat."""
