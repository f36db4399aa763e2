"""Conservation of energy, and the paper's simulations."""
