"""The default method's search where a variable is an order. docs/hybrid.md explains it."""
