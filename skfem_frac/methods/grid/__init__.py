"""Private: the published schemes, which step on a given grid."""
