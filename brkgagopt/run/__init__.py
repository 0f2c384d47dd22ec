"""One run: its plan, its loop, and the evaluations that come into it and go out of it."""
