"""CuPy, and generated CUDA on one GPU or several."""
