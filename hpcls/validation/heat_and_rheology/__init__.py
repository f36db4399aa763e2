"""Heat and species, and fluids whose properties vary."""
