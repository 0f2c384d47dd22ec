"""The search for the trade-offs between several objectives. docs/fronts.md explains it."""
