"""The default method's search where a variable is an order. docs/orders.md explains it."""
