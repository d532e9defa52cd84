"""The options that `read` and `read_table` share."""

import os
from collections.abc import Callable, Iterable
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from kdgrove._arguments import Floats, Metric, Path, as_count, as_floats, as_metric
from kdgrove._keywords import warn_respelled

Paths: TypeAlias = Path | Iterable[Path]
# Columns by name, or by position from 0.
Choice: TypeAlias = str | int | Iterable[str | int]

_DELIMITERS = {"tab": "\t", "space": " "}


class Options(TypedDict, total=False):
    """What a file may leave open. None leaves it to the file."""

    format: str | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    header: bool | None
    skip_lines: int | None
    angle_unit: Literal["hours", "degrees"] | None
    empty_rows: Literal["keep", "skip"] | None
    id_column: str | int | None
    scale: ArrayLike | None
    metric: Metric | None


class Reading:
    """Checked options, whose attributes the native module reads. `fields` is None for all."""

    def __init__(
        self,
        paths: Paths,
        columns: Choice | None,
        fields: Choice | None,
        where: str | None,
        options: Options,
    ) -> None:
        if unknown := [name for name in options if name not in Options.__annotations__]:
            known = ", ".join(Options.__annotations__)
            raise TypeError(f"{unknown[0]}: is not a reading option, as are {known}")
        get: Callable[[str], Any] = options.get
        self.paths = _as_paths(paths)
        self.columns, self.fields = _as_choice("columns", columns), _as_choice("fields", fields)
        self.condition = _as_text("where", where)
        id_column = get("id_column")
        self.id_column = None if id_column is None else _as_column("id_column", id_column)
        self.format = _as_text("format", get("format"))
        self.delimiter = _as_delimiter(get("delimiter"))
        self.decimal = _one_of("decimal", get("decimal"), ".", ",")
        self.encoding = _as_text("encoding", get("encoding"))
        self.header = _as_switch("header", get("header"))
        self.skip_lines = as_count("skip_lines", get("skip_lines") or 0)
        self.angle_unit = _one_of("angle_unit", get("angle_unit"), "hours", "degrees")
        self.empty_rows = _one_of("empty_rows", get("empty_rows"), "keep", "skip")
        self.metric = None if get("metric") is None else as_metric(get("metric"))
        self._scale = _as_scale(get("scale"))

    def scale(self, dim: int) -> Floats | None:
        """Return the factor of each of `dim` coordinates, if there are any."""
        if self._scale is not None and len(self._scale) not in (1, dim):
            raise ValueError(f"scale: has {len(self._scale)} factors for {dim} coordinates")
        return None if self._scale is None else np.resize(self._scale, dim)

    def warn(self, messages: list[str]) -> None:
        """Pass on the reader's warnings, but for those that the caller has settled."""
        warn_respelled(text for text in messages if self._scale is None or "--scale" not in text)


def as_file(path: Path) -> str:
    """Return the name of a file. To the native module, a bare dash is a standard stream."""
    file = os.fsdecode(path)
    return os.path.join(os.curdir, file) if file == "-" else file


def _as_paths(paths: Paths) -> list[str]:
    if isinstance(paths, str | bytes | os.PathLike) or not isinstance(paths, Iterable):
        return [as_file(paths)]
    # Lines of text would be taken for paths.
    if hasattr(paths, "read"):
        raise TypeError(f"paths: must be paths, not an open {type(paths).__name__}")
    if not (files := list(map(as_file, paths))):
        raise ValueError("paths: there are none")
    return files


def _as_choice(name: str, columns: Choice | None) -> list[str] | None:
    if columns is None:
        return None
    if not isinstance(columns, Iterable) or isinstance(columns, str):
        return [_as_column(name, columns)]
    return [_as_column(name, column) for column in columns]


def _as_column(name: str, column: str | int) -> str:
    return column if isinstance(column, str) else str(as_count(name, column))


def _as_text(name: str, value: object) -> str | None:
    if value is None or isinstance(value, str):
        return value
    raise TypeError(f"{name}: must be text, not {type(value).__name__}")


def _one_of(name: str, value: object, *choices: str) -> str | None:
    if (text := _as_text(name, value)) is None or text in choices:
        return text
    listed = ", ".join(map(repr, choices[:-1]))
    raise ValueError(f"{name}: must be {listed} or {choices[-1]!r}, not {text!r}")


def _as_delimiter(value: object) -> str | None:
    if (text := _as_text("delimiter", value)) is None or len(text) == 1:
        return text
    if text not in _DELIMITERS:
        raise ValueError(f"delimiter: must be one character, 'tab' or 'space', not {text!r}")
    return _DELIMITERS[text]


def _as_switch(name: str, value: Any) -> bool | None:
    # To pandas, `header=0` says that there is one.
    if value is not None and not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name}: must be True or False, not {type(value).__name__}")
    return None if value is None else bool(value)


def _as_scale(scale: ArrayLike | None) -> Floats | None:
    if scale is None:
        return None
    factors = as_floats("scale", scale).flatten()
    if not (np.isfinite(factors) & (factors > 0)).all():
        raise ValueError(f"scale: must be finite and above 0, not {factors.tolist()}")
    return factors
