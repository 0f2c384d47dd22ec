"""Saving and resuming: the file, what goes in it, and a run's identity."""
