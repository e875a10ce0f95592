"""Discontinuous Galerkin in one dimension: elements, facet forms and the three operators."""
