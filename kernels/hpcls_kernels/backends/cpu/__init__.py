"""numpy and scipy, and generated C on threads."""
