"""Private: the time methods, each behind the protocol in protocol.py."""
