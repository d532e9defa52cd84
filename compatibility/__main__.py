"""Checks the public interfaces against those of the last release, or records a new release."""

import argparse
import inspect
import sys
from pathlib import Path

import kdgrove
import kdgrove.dask
import kdgrove.sklearn
from compatibility import fixtures, list_command, list_python, list_rust, samples
from compatibility.listing import broken

FOLDER = Path(__file__).resolve().parent
MODULES = [kdgrove, kdgrove.dask, kdgrove.sklearn]
PROGRAM = [sys.executable, "-m", "kdgrove"]


def instances() -> list[object]:
    """Return an object of each public class."""
    return [*samples.picklable().values(), *samples.unpicklable()]


INTERFACES = {
    "rust": lambda: list_rust.facts(Path.cwd()),
    "python": lambda: list_python.facts(MODULES, instances()),
    "command": lambda: list_command.facts(PROGRAM),
}


def check(name: str, facts: set[str]) -> bool:
    """Print the released facts of an interface that are not among `facts`; return if all are."""
    released = (FOLDER / "listings" / f"{name}.txt").read_text().splitlines()
    lost = broken(released, facts)
    for fact in lost:
        subject = fact.partition(": ")[0] + ": "
        new = sorted(each for each in facts.difference(released) if each.startswith(subject))
        print(f"no longer true: {fact}", *(f"           now: {each}" for each in new), sep="\n")
    print(f"{name}: {len(released) - len(lost)} of {len(released)} released facts hold")
    return not lost


def record() -> None:
    """Write the fixtures of this version, and replace the listings."""
    version = kdgrove.__version__
    if (folder := FOLDER / "releases" / version).exists():
        sys.exit(f"{version} is recorded already, and its files must stay as they are")
    exported = {getattr(module, name) for module in MODULES for name in module.__all__}
    if missing := set(filter(inspect.isclass, exported)) - set(map(type, instances())):
        sys.exit(f"compatibility/samples.py needs a sample of {missing}")
    listings = {name: sorted(set(facts())) for name, facts in INTERFACES.items()}
    fixtures.write_indexes(FOLDER.parent / "crates/kdgrove/tests/fixtures" / version, PROGRAM)
    fixtures.write_python(folder, samples.picklable())
    for name, facts in listings.items():
        (FOLDER / "listings" / f"{name}.txt").write_text("\n".join(facts) + "\n")


parser = argparse.ArgumentParser("python -m compatibility", description=__doc__)
parser.add_argument("action", choices=["check", "record"])
parser.add_argument("--only", choices=INTERFACES, help="the one interface to check")
arguments = parser.parse_args()
if arguments.action == "record":
    record()
else:
    names = [arguments.only] if arguments.only else INTERFACES
    passed = [check(name, set(INTERFACES[name]())) for name in names]
    sys.exit(0 if all(passed) else 1)
