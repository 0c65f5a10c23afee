"""The library's one family of errors."""


class FadepowerError(Exception):
    """Base of every error that Fadepower raises on purpose."""


class InputError(FadepowerError, ValueError):
    """An argument or a file breaks a rule. The message names it, the rule and the remedy."""


class MissingTableError(FadepowerError, LookupError):
    """No usable table serves the request. The message holds the command that makes one."""


class ConvergenceError(FadepowerError, ArithmeticError):
    """A search could not certify its answer, so it gives none."""


class TooLargeError(InputError):
    """A request is beyond a size limit of the service."""
