"""The search for the trade-offs between several objectives. docs/hybrid.md explains it."""
