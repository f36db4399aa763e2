"""Meshes that change between steps: refinement, and following a drop."""
