"""Private: saving a run, and knowing it again."""
