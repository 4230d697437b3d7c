"""The errors and the warning that femqnm raises."""


class InputError(ValueError):
    """A file, shape or argument that cannot be used. The message names the cause."""


class SolverError(RuntimeError):
    """A solve that did not converge, or found less than was asked for."""


class AccuracyWarning(UserWarning):
    """A result that may be incomplete or less accurate than usual."""
