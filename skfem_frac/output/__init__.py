"""Files, pictures and tables."""
