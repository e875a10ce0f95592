"""Fields on scikit-fem bases: projection, loads, point values and errors."""
