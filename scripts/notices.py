"""Write the licenses of the crates that are compiled into the command and the Python package.

Usage: python scripts/notices.py LICENSE-THIRD-PARTY

Every license or notice file in a crate is taken, since some cover bundled code or fonts, and the
Apache license asks that NOTICE files are passed on. The list is for this machine's platform.
"""

import json
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
NOTICE = re.compile(r"(un)?licen[cs]e|copying|copyright|notice", re.IGNORECASE)
HEADING = "kdgrove contains these crates. Where the GPL is one of two choices, it takes the other."


def cargo(*arguments: str) -> str:
    """Return what Cargo prints."""
    call = ["cargo", *arguments, "--locked"]
    return subprocess.check_output(call, cwd=ROOT, encoding="utf-8")


def dependencies() -> list[dict[str, Any]]:
    """Return the third-party crates of the Python package, which contains the command."""
    tree = cargo("tree", "--package=kdgrove-py", "--edges=normal,no-proc-macro", "--prefix=none")
    used = {tuple(line.split()[:2]) for line in tree.splitlines()}
    crates = json.loads(cargo("metadata", "--format-version=1"))["packages"]
    return [c for c in crates if c["source"] and (c["name"], f"v{c['version']}") in used]


def notices() -> str:
    """Return a list of the crates, and then each text once, under the files that have it."""
    lines, files_by_text = [], defaultdict(list)
    for crate in dependencies():
        name, folder = f"{crate['name']} {crate['version']}", Path(crate["manifest_path"]).parent
        authors = f", by {', '.join(crate['authors'])}" if crate["authors"] else ""
        lines.append(f"{name} ({crate['license']}){authors}")
        for file in sorted(folder.rglob("*")):
            if NOTICE.match(file.name) and file.is_file() and file.suffix != ".rs":
                text = file.read_text(encoding="utf-8", errors="replace").strip()
                files_by_text[text].append(f"{name}: {file.relative_to(folder).as_posix()}")
    sections = ["\n".join([HEADING, "", *lines])]
    sections += ["\n".join([*files, "", text]) for text, files in files_by_text.items()]
    return f"\n\n{'=' * 80}\n".join(sections) + "\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(notices(), encoding="utf-8")
