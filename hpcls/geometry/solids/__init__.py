"""Cut cells: the weights that solids put on the operators."""
