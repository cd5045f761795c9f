"""The errors and warnings that the library raises about a user's input."""


class DataError(ValueError):
    """The data cannot be used as given. The message names the cause and the remedy."""


class ModelFileError(ValueError):
    """A model file is damaged, foreign or written by a newer release."""


class DataWarning(UserWarning):
    """The data was usable, but a documented rule changed or ignored part of it."""
