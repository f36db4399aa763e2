"""Signed distances to shapes, formulas and CAD surfaces."""
