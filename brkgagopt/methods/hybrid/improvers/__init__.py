"""The searches that take turns in the hybrid."""
