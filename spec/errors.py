"""Errors whose message is for the user, each with the command's exit status."""


class NoiseshaperError(Exception):
    """Base of every error that is reported without a traceback."""

    exit_status = 1


class InputError(NoiseshaperError):
    """A spec, a data file or an argument is wrong."""

    exit_status = 2


class ToolError(NoiseshaperError):
    """A compiler or simulator is missing or does not work."""

    exit_status = 2


class InfeasibleError(NoiseshaperError):
    """The spec is well formed, but no design was found that meets it."""


class VerificationError(NoiseshaperError):
    """A design or its generated code failed a check."""
