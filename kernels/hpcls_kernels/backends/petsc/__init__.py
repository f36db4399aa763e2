"""PETSc's matrices, and generated C on each rank's box."""
