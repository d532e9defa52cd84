"""Time this checkout beside an earlier commit, as `scripts/bench --beside COMMIT ...` asks.

Each side runs its own benchmark program with the remaining arguments, so any commit that has one
will do. The sides take turns, and the best turn of each counts. The peer is the same code on both
sides, so its ratio shows the noise.
"""

import argparse
import math
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

# The seconds of kdgrove and of the peer, by set and work.
Times = dict[tuple[str, str], tuple[float, float]]


def export(commit: str) -> Path:
    """Return a folder with the files of `commit`, which is kept for the next run."""
    command = ["git", "rev-parse", "--verify", "--quiet", f"{commit}^{{commit}}"]
    found = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    if found.returncode:
        sys.exit(f"there is no commit {commit}")
    folder = ROOT / "target" / "beside" / found.stdout.strip()
    if not (folder / "scripts" / "bench").exists():
        folder.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", folder.name], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    if not (folder / "scripts" / "bench").exists():
        sys.exit(f"commit {commit} has no scripts/bench")
    return folder


def build(checkout: Path) -> Path:
    """Return the benchmark program of a checkout, built by that checkout's own script."""
    subprocess.run([checkout / "scripts" / "bench", "--help"], stdout=subprocess.PIPE, check=True)
    return checkout / "target" / "bench" / "release" / "kdgrove-bench"


def timed_rows(table: str) -> Iterator[tuple[tuple[str, str], tuple[float, float]]]:
    """Yield the rows that have times, out of what a benchmark program has printed."""
    for line in table.splitlines():
        match [cell.strip() for cell in line.split("|")[1:-1]]:
            case [name, work, ours, _, theirs, *_] if ours[:1].isdigit() and theirs[:1].isdigit():
                yield (name, work), (float(ours), float(theirs))


def take_turn(program: Path, arguments: list[str], best: Times) -> None:
    """Run `program` once, and lower the `best` times to what it has measured."""
    command = [str(program), *arguments, "--rounds", "1"]
    run = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=False)
    if run.returncode:
        sys.exit(f"{program} has failed")
    for row, (ours, theirs) in timed_rows(run.stdout):
        our_best, their_best = best.get(row, (math.inf, math.inf))
        best[row] = min(ours, our_best), min(theirs, their_best)


def main() -> None:
    parser = argparse.ArgumentParser("scripts/bench", description=__doc__, allow_abbrev=False)
    parser.add_argument("--beside", required=True, metavar="COMMIT")
    parser.add_argument("--rounds", type=int, default=2, help="the turns of each side")
    options, arguments = parser.parse_known_args()
    programs = build(export(options.beside)), build(ROOT)
    then: Times = {}
    now: Times = {}
    for _ in range(options.rounds):
        for program, best in zip(programs, (then, now), strict=True):
            take_turn(program, arguments, best)

    print(f"| set | work | now, s | {options.beside}, s | now / then | the peer's now / then |")
    print("|---|---|---|---|---|---|")
    for row, (ours, theirs) in now.items():
        if row in then:
            our_past, their_past = then[row]
            ratios = f"{ours / our_past:.2f} | {theirs / their_past:.2f}"
            print(f"| {row[0]} | {row[1]} | {ours:g} | {our_past:g} | {ratios} |")
    for name, work in sorted(now.keys() ^ then.keys()):
        print(f"only one side has timed {work} on {name}", file=sys.stderr)


if __name__ == "__main__":
    main()
