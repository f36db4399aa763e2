"""Curvature from column heights, or from a fitted surface where they fail."""
