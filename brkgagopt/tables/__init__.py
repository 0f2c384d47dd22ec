"""Tables of evaluations: those that a run writes, and those that users bring."""
