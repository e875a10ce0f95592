"""Fractional integrals in space, dense and compressed."""
