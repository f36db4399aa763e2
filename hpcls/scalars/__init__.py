"""Heat and species: scalars that the fluids carry and conduct."""
