class OptionError(ValueError):
    """The user named a protocol, option or value that does not exist."""
