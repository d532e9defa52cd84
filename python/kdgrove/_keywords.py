"""The readers and writers name options by the command's flags. Here they become keywords."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from kdgrove._warnings import warn

_QUOTED = r"""`[^`]*`|"[^"]*"|'[^']*'"""
_LIST = r"[^\s,`]+(?:,[^\s,`]*[\w\])])+"

# For each flag, what tells its value from the next word of a sentence.
_VALUES = {
    "angle-unit": "hours|degrees",
    "columns": rf"{_LIST}|\S+(?= takes )",
    "decimal": r"[.,](?!\w)",
    "delimiter": r"tab|space|[,;|](?!\w)",
    "empty-rows": "keep|skip",
    "encoding": r"[a-z]+[-_][\w-]*\w",
    "format": r"f\d+x\w+|csv|xyz|pts|la[sz]|ply|pcd|json|obj|off|npy|parquet",
    "id-column": r"\d+",
    "metric": "earth|sky",
    "scale": _LIST,
    "skip-lines": r"\d+",
    "where": _QUOTED,
    "with": _LIST,
}
_SWITCHES = {"header": "header=True", "no-header": "header=False"}

_FLAG = re.compile(
    r"(?<![^\s`(])--(?:"
    + "|".join(rf"({flag})(?![\w-])(?: ({_QUOTED}|{value}))?" for flag, value in _VALUES.items())
    + r"|(header|no-header)(?![\w-]))"
)


def respell(message: str) -> str:
    """Return `message` with such as `--columns Y,X` spelled as `columns=['Y', 'X']`."""
    return _FLAG.sub(lambda found: _as_keyword(*filter(None, found.groups())), message)


def _as_keyword(flag: str, value: str = "") -> str:
    if flag in _SWITCHES:
        return _SWITCHES[flag]
    keyword = "fields" if flag == "with" else flag.replace("-", "_")
    value = value[1:-1] if re.fullmatch(_QUOTED, value) else value
    if not value or value.isdigit():
        return f"{keyword}={value}"
    if keyword == "scale":
        return f"scale=[{value.replace(',', ', ')}]"
    return f"{keyword}={value.split(',') if keyword in ('columns', 'fields') else value!r}"


@contextmanager
def errors_respelled() -> Iterator[None]:
    """Respell the flags in an error about a file's content or about the call."""
    try:
        yield
    except ValueError as error:
        if len(error.args) == 1:
            error.args = (respell(str(error)),)
        raise


def warn_respelled(messages: Iterable[str]) -> None:
    """Issue a `UserWarning` for each of `messages`."""
    for message in messages:
        warn(respell(message))
