"""Private: functions of t as piecewise polynomials in a few directions."""
