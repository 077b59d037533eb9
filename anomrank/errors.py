"""The errors that anomrank raises on purpose. Each message names the cause, the place and the way out."""


class AnomRankError(Exception):
    """Base of every error below."""


class InputError(AnomRankError, ValueError):
    """The data cannot be read or scored as it is."""


class OptionError(AnomRankError, ValueError):
    """An option has a value that cannot be used."""


class CheckpointError(AnomRankError, ValueError):
    """A checkpoint is damaged, too new, in use, or contradicts the options given."""


class AnomRankWarning(UserWarning):
    """The run went on, but its result may not be what was meant."""
