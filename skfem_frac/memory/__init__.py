"""Private: what a time term is to a method: a symbol, a local part and a history."""
