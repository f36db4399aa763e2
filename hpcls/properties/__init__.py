"""A viscosity, a tension and a weight that vary with the scalars and the flow."""
