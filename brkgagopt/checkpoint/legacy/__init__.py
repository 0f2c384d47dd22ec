"""All that serves checkpoints of versions 1 and 2. Nothing else knows those numbers."""
