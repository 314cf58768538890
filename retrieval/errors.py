"""The one exception that users are meant to see."""


class InputError(ValueError):
    """Bad input. The text names the file or key, the cause and, where there is one, the cure."""
