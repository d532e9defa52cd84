"""Exceptions that the native module raises besides Python's own."""


class DamagedFileError(OSError, ValueError):
    """A file's content is wrong, which is both file trouble and a bad value."""


class UnsupportedFileError(OSError, ValueError):
    """A file may be healthy, but is of a format that is not read."""
