"""Private: the driver, the time methods and checkpoints."""
