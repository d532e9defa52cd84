"""Exceptions that the native module raises besides Python's own."""


class DamagedFileError(OSError, ValueError):
    """A file's content is wrong, which is both file trouble and a bad value."""
