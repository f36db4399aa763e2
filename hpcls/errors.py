"""What can go wrong. The command line turns each of these into a message and an exit status."""


class InputError(ValueError):
    """A case, an option or a folder cannot be used as given. Nothing has been changed."""


class OutgrownError(InputError):
    """A mesh with levels needs more memory than there is. The run's state is sound."""


class DivergedError(ArithmeticError):
    """The solution is no longer finite, or a linear solver could not converge on it."""


class StorageError(OSError):
    """Output could not be written. What was stored before is intact."""
