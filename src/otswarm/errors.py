"""The errors that otswarm raises on purpose. Each message names the cause and the remedy."""


class OtswarmError(Exception):
    """The root of every error that otswarm raises on purpose."""


class InputError(OtswarmError, ValueError):
    """A file, scenario key or argument is wrong."""


class LimitError(InputError):
    """The input is past a stated size limit."""


class SolverError(OtswarmError, RuntimeError):
    """A solver failed on valid input."""


class MissingDependencyError(OtswarmError):
    """An optional package or program is needed and is not installed."""
