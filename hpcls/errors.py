"""What can go wrong. The command line turns each of these into a message and an exit status."""


class InputError(ValueError):
    """A case, an option or a folder cannot be used as given. Nothing has been changed."""


class DeadEndError(InputError):
    """A run cannot go on with its case. Its state is sound, and worth a checkpoint."""


class OutgrownError(DeadEndError):
    """A mesh with levels needs more memory than there is."""


class FormulaError(DeadEndError):
    """A formula has turned undefined, or that of a property negative."""


class DivergedError(ArithmeticError):
    """The solution is no longer finite, or a linear solver could not converge on it."""


class StorageError(OSError):
    """Output could not be written. What was stored before is intact."""
