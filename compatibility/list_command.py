"""The interface of the command: what its help offers, and the columns that it writes."""

import json
import re
import subprocess
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

from compatibility.samples import point

# Runs the command with these arguments, and returns its standard output.
Run = Callable[..., str]

# A call for each shape of result. They run in order, beside the files that `facts` writes.
CALLS = """
generate uniform -n 5
generate uniform -n 5 --dim 4
convert xy.csv
convert named.csv --columns x,y --id-column name
info xy.csv --json
knn xy.csv
knn xy.csv -o out.npz
knn named.csv --columns x,y --id-column name --queries xy.csv
within xy.csv -r 30
within xy.csv -r 30 -o out.npz
within xy.csv -r 30 --count
box xy.csv --min 0,0 --max 90,90
box xy.csv --min 0,0 --max 90,90 --count
hull xy.csv
hull xy.csv --facets
hull xyz.csv --facets
hull xy.csv --measure
ball xy.csv
ball xy.csv --support
delaunay xy.csv
delaunay xy.csv --neighbors
closest-pair xy.csv
closest-pair xy.csv --other xy.csv
predict xyz.csv --columns x,y --target z --queries xy.csv
predict named.csv --columns x,y --target name --classify
outliers xy.csv
outliers xy.csv --top 3
emst xy.csv
graph knn xy.csv
graph delaunay xy.csv
graph gabriel xy.csv
graph beta xy.csv --beta 1.5
graph spanner xy.csv --stretch 2
cluster dbscan xy.csv --eps 30
cluster hdbscan xy.csv
build xy.csv -o xy.kdg
insert xy.kdg xy.csv
remove xy.kdg --points xy.csv
info xy.kdg --json
"""


def facts(program: list[str]) -> Iterator[str]:
    """List the command that `program` starts."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, header, row in [
            ("xy.csv", "x,y", "{1},{2}"),
            ("xyz.csv", "x,y,z", "{1},{2},{3}"),
            ("named.csv", "name,x,y", "p{0},{1},{2}"),
        ]:
            rows = (row.format(id, *point(id, 3)) for id in range(30))
            (folder / file).write_text("\n".join([header, *rows, ""]))

        def run(*arguments: str) -> str:
            done = subprocess.run(
                [*program, *arguments], cwd=folder, capture_output=True, text=True
            )
            if done.returncode:
                raise SystemExit(f"kdgrove {' '.join(arguments)} failed: {done.stderr}")
            return done.stdout

        yield from options(run)
        for call in CALLS.strip().splitlines():
            yield from results(run, call, folder)


def options(run: Run, *words: str) -> Iterator[str]:
    """List the subcommand `words`, and those under it, from their short help."""
    path, text = " ".join(["kdgrove", *words]), run(*words, "-h")
    yield f"{path}: command"
    for heading, body in re.findall(r"^(\w[\w ]*):\n((?:(?: .*)?\n)+)", text, re.MULTILINE):
        # An entry starts by column 6, and its description goes on further right.
        entries = [each.strip() for each in re.split(r"\n(?= {2,6}\S)", body)]
        if heading.startswith("Commands"):
            for name in {entry.split()[0] for entry in entries} - {"help"}:
                yield from options(run, *words, name)
        elif heading == "Arguments":
            for position, entry in enumerate(entries):
                yield f"{path}: argument {position}"
                yield from _values(f"{path}: argument {position}", entry)
        elif not heading.startswith("Example"):
            yield from (fact for entry in entries for fact in _flag(path, entry))


def _flag(path: str, entry: str) -> Iterator[str]:
    found = re.match(r"(-[-\w]+(?:, -[-\w]+)?)( <)?", entry)
    if not found:
        raise SystemExit(f"{path} -h: cannot read the entry {entry!r}")
    aliases = re.search(r"\[alias(?:es)?:([^]]*)\]", entry)
    for name in re.findall(r"-[-\w]+", found[1] + (aliases[1] if aliases else "")):
        yield f"{path}: {name} {'takes a value' if found[2] else 'is a switch'}"
        yield from _values(f"{path}: {name}", entry)


def _values(subject: str, entry: str) -> Iterator[str]:
    entry = " ".join(entry.split())
    # A default of several words is a description, which may be reworded.
    if default := re.search(r"\[default: (\S+)\]", entry):
        yield f"{subject} defaults to {default[1]}"
    if values := re.search(r"\[possible values: ([^]]*)\]", entry):
        yield from (f"{subject} may be {value}" for value in values[1].split(", "))


def results(run: Run, call: str, folder: Path) -> Iterator[str]:
    """List what `call` writes. Readers may count columns, but take keys and arrays by name."""
    output, path = run(*call.split()), f"kdgrove {call}"
    if call.endswith(".npz"):
        with zipfile.ZipFile(folder / call.split()[-1]) as archive:
            yield from (f"{path}: writes the array {name}" for name in archive.namelist())
    elif call.endswith("--json"):
        yield from (f"{path}: writes the key {key}" for key in json.loads(output))
    else:
        yield f"{path}: writes {output.splitlines()[0] if output else 'no table'}"
