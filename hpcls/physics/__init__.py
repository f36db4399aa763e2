"""The equations, discrete in space, as plain functions of vectors and operators."""
