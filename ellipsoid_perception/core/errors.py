"""The root of the errors that a user can mend."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy.

    Each layer raises a subclass of its own. The command line prints the message without a
    traceback; a node logs it and goes on with the next frame.
    """
