"""The errors that a user can cause, under one root class."""


class HinfRecoveryError(Exception):
    """Root of every error that this package raises on purpose."""


class InputError(HinfRecoveryError, ValueError):
    """A file, an argument or a message is wrong. The text says where and why."""


class SynthesisError(HinfRecoveryError):
    """No gain passes its certificate. The text says what would make one possible."""
