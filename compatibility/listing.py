"""Comparing interfaces. Each is a set of facts, one a line, that a program may rely on."""

import re
from collections.abc import Iterable


def broken(released: Iterable[str], current: Iterable[str]) -> list[str]:
    """Return the `released` facts that no longer hold. New facts break nothing.

    A fact of the form `subject: requires {a, b}` also holds if less is required.
    """
    facts = set(current)
    required = dict(filter(None, map(_requirement, facts)))

    def holds(fact: str) -> bool:
        if requirement := _requirement(fact):
            subject, names = requirement
            return subject in required and required[subject] <= names
        return fact in facts

    return sorted(fact for fact in set(released) if not holds(fact))


def _requirement(fact: str) -> tuple[str, set[str]] | None:
    found = re.fullmatch(r"(.*): requires \{(.*)\}", fact)
    return (found[1], set(found[2].split(", ")) - {""}) if found else None
