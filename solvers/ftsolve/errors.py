"""What the solver raises and warns."""


class SolverError(ValueError):
    """The input is not valid; the message says where and why."""


class NotApplicable(SolverError):
    """The method does not cover this chain, or would need more work than its limit allows."""


class ToleranceWarning(UserWarning):
    """A result is wider than the tolerance that was asked for."""
