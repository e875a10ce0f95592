"""Private: the adaptive method, for any equation."""
