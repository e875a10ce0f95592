"""Private: kernel weights, exponential sums and histories."""
