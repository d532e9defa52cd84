"""The public interface of Rust crates, from rustdoc's JSON.

Items go by the paths that a user can write, and types in signatures by their bare names, so that
private modules may move. The names of parameters, of type parameters and of lifetimes do not count.
"""

import json
import os
import re
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

PACKAGES = ["kdgrove", "kdgrove-io", "kdgrove-gpu"]
JSON_FLAGS = ["-Zunstable-options", "--output-format=json"]
# The compiler implements these, but stable Rust cannot name them.
UNSTABLE_TRAITS = {"Freeze", "StructuralPartialEq", "TrivialClone", "UnsafeUnpin"}

Json = dict[str, Any]


def facts(workspace: Path) -> Iterator[str]:
    """List the libraries that are published from `workspace`."""
    command = ["cargo", "metadata", "--no-deps", "--format-version=1"]
    metadata = json.loads(subprocess.check_output(command, cwd=workspace))
    with tempfile.TemporaryDirectory() as folder:
        # JSON output is unstable. Unlocking it for all of Cargo would rebuild the dependencies.
        rustdoc = Path(folder, "rustdoc")
        rustdoc.write_text('#!/bin/sh\nRUSTC_BOOTSTRAP=1 exec rustdoc "$@"\n')
        rustdoc.chmod(0o755)
        environment = {**os.environ, "RUSTDOC": str(rustdoc), "RUSTDOCFLAGS": " ".join(JSON_FLAGS)}
        command = ["cargo", "doc", "--quiet", "--locked", "--no-deps", "--all-features"]
        command += [f"--package={name}" for name in PACKAGES]
        subprocess.run(command, cwd=workspace, env=environment, check=True)
    for package in metadata["packages"]:
        if (name := package["name"]) in PACKAGES:
            features = package["features"].keys() - {"experiments"}
            yield from (f"{name}: feature {feature}" for feature in features)
            file = Path(metadata["target_directory"], "doc", name.replace("-", "_") + ".json")
            yield from Crate(json.loads(file.read_bytes())).facts()


def tagged(value: Json | str) -> tuple[str, Any]:
    """Split one of rustdoc's enums into its variant and that variant's content."""
    return (value, None) if isinstance(value, str) else next(iter(value.items()))


def enclosed(opening: str, parts: Iterable[str], closing: str = "") -> str:
    """List `parts` between two marks, which are left out if there are none."""
    return opening + text + closing if (text := ", ".join(parts)) else ""


def renamed(fact: str) -> str:
    """Name lifetimes, and the type parameters that `$` marks, in the order of their appearance."""
    # A lifetime that only the head of an `impl` uses need not have been named.
    head = re.search(r"impl<('\w+)(>|, )", fact)
    if head and len(re.findall(rf"{head[1]}\b", fact)) == 2:
        fact = fact.replace(head[0], "impl" if head[2] == ">" else "impl<")
        fact = re.sub(rf"{head[1]}\b", "'_", fact)
    for pattern, names in [
        (r"'(?!static\b|_)\w+", [f"'{letter}" for letter in "abcdefgh"]),
        (r"\$\w+", list("TUVWXYZ")),
    ]:
        new = dict(zip(dict.fromkeys(re.findall(pattern, fact)), names, strict=False))
        fact = re.sub(pattern, lambda old, new=new: new[old[0]], fact)
    return fact


class Crate:
    """The documentation of one crate."""

    def __init__(self, documentation: Json) -> None:
        self.items = {int(number): item for number, item in documentation["index"].items()}
        self.paths = {int(number): path for number, path in documentation["paths"].items()}
        root = self.items[documentation["root"]]
        self.exports = list(self.exported(root, root["name"]))
        self.public = {item["id"] for _, item in self.exports if item}

    def exported(self, module: Json, prefix: str) -> Iterator[tuple[str, Json | None]]:
        """Yield each path under `module` with its item, or with None for another crate's."""
        for number in module["inner"]["module"]["items"]:
            item = self.items[number]
            name = item["name"]
            if use := item["inner"].get("use"):
                name, item = use["name"], self.items.get(use["id"])
                if use["is_glob"]:
                    yield from self.exported(self.items[use["id"]], prefix)
                    continue
            yield f"{prefix}::{name}", item
            if item and "module" in item["inner"]:
                yield from self.exported(item, f"{prefix}::{name}")

    def facts(self) -> Iterator[str]:
        """Yield all that a program may rely on."""
        for path, item in self.exports:
            # A prelude only repeats items, whose details are listed elsewhere.
            details = self.describe(path, item) if item and "::prelude::" not in path else []
            yield from map(renamed, details or [f"{path}: exported"])

    def describe(self, path: str, item: Json, context: str = "") -> Iterator[str]:
        """Yield the facts of an item. `context` is the `impl` that it is in."""
        kind, inner = tagged(item["inner"])
        match kind:
            case "module" | "macro":
                yield f"{path}: {kind}"
            case "function":
                yield f"{path}: {context}{self.function(inner)}"
                if inner["header"]["is_const"]:
                    yield f"{path}: usable in constants"
            case "constant" | "static" | "assoc_const":
                yield f"{path}: {context}const {self.type(inner['type'])}"
            case "type_alias" | "assoc_type":
                value = f" = {self.type(inner['type'])}" if inner["type"] else ""
                yield f"{path}: {context}type{self.generics(inner['generics'])}{value}"
            case "struct" | "enum":
                yield f"{path}: {kind}{self.generics(inner['generics'])}"
                yield from self.contents(path, item)
                for number in inner["impls"]:
                    yield from self.implementation(path, self.items[number]["inner"]["impl"])
            case "trait":
                yield from self.trait(path, inner)
            case _:
                raise NotImplementedError(f"{path} is a {kind}")

    def contents(self, path: str, item: Json) -> Iterator[str]:
        """Yield the variants or fields, and whether a pattern can list them all."""
        kind, inner = tagged(item["inner"])
        if kind == "enum":
            numbers, is_whole = inner["variants"], not inner["has_stripped_variants"]
        else:
            shape, fields = tagged(inner["kind"])
            if isinstance(fields, dict):
                numbers, is_whole = fields["fields"], not fields["has_stripped_fields"]
            else:
                numbers, is_whole = fields or [], None not in (fields or [])
            if kind == "variant":
                yield f"{path}: {shape} variant"
        members = [self.items[number] for number in numbers if number is not None]
        for member in members:
            if kind == "enum":
                yield from self.contents(f"{path}::{member['name']}", member)
            else:
                yield f"{path}.{member['name']}: {self.type(member['inner']['struct_field'])}"
        if is_whole and "non_exhaustive" not in item["attrs"]:
            yield f"{path}: has only {{{', '.join(sorted(member['name'] for member in members))}}}"

    def implementation(self, path: str, block: Json) -> Iterator[str]:
        """Yield the facts of an `impl` block of the type at `path`."""
        trait, members = block["trait"], [self.items[number] for number in block["items"]]
        head = f"impl{self.generics(block['generics'])} "
        if trait:
            is_unstable = self.name(trait) in UNSTABLE_TRAITS
            if block["blanket_impl"] or block["is_negative"] or is_unstable or self.hides(trait):
                return
            head += f"{self.path(trait)} for "
            members = [member for member in members if "assoc_type" in member["inner"]]
            yield f"{path}: {head}{self.type(block['for'])}"
        for member in members:
            context = f"{head}{self.type(block['for'])}: "
            yield from self.describe(f"{path}::{member['name']}", member, context)

    def trait(self, path: str, trait: Json) -> Iterator[str]:
        """Yield what callers of a trait may use and, unless it is sealed, what implementers owe."""
        yield f"{path}: trait{self.generics(trait['generics'])}"
        if trait["is_dyn_compatible"]:
            yield f"{path}: usable with dyn"
        required, is_sealed = [], False
        for bound in trait["bounds"]:
            if "trait_bound" in bound and self.hides(bound["trait_bound"]["trait"]):
                is_sealed = True
            else:
                required.append(self.bound(bound))
                yield f"{path}: extends {required[-1]}"
        for member in (self.items[number] for number in trait["items"]):
            yield from self.describe(f"{path}::{member['name']}", member)
            kind, inner = tagged(member["inner"])
            if not inner[{"function": "has_body", "assoc_const": "value"}.get(kind, "type")]:
                required.append(member["name"])
        if not is_sealed:
            yield f"{path}: requires {{{', '.join(sorted(required))}}}"
        for number in trait["implementations"]:
            block = self.items[number]["inner"]["impl"]
            target = block["for"].get("resolved_path")
            if not target or self.paths[target["id"]]["crate_id"] != 0:
                yield from self.implementation(path, block)

    def hides(self, path: Json) -> bool:
        """Return whether `path` names an item of this crate that users cannot name."""
        is_own = self.paths.get(path["id"], {"crate_id": 0})["crate_id"] == 0
        return is_own and path["id"] not in self.public

    def name(self, path: Json) -> str:
        """Return an item's own name, after that of its crate if that is foreign."""
        crate, *_, name = self.paths.get(path["id"], {}).get("path") or ["", path["path"]]
        is_own = self.paths.get(path["id"], {"crate_id": 0})["crate_id"] == 0
        name = name.split("::")[-1]
        return name if is_own or crate in ("core", "alloc", "std") else f"{crate}::{name}"

    def path(self, path: Json) -> str:
        """Spell out a type or a trait with its arguments."""
        kind, inner = tagged(path["args"] or "none")
        if kind == "none":
            return self.name(path)
        if kind == "parenthesized":
            return self.name(path) + self.call(inner["inputs"], inner["output"])
        arguments = [self.term(argument) for argument in inner["args"]]
        for constraint in inner["constraints"]:
            kind, value = tagged(constraint["binding"])
            text = f" = {self.term(value)}" if kind == "equality" else f": {self.bounds(value)}"
            arguments.append(constraint["name"] + text)
        return self.name(path) + enclosed("<", arguments, ">")

    def term(self, term: Json) -> str:
        """Spell out a type, a lifetime or a constant."""
        kind, inner = tagged(term)
        return (
            self.type(inner) if kind == "type" else inner if kind == "lifetime" else inner["expr"]
        )

    def type(self, type: Json) -> str:
        """Spell out a type, much as in source code."""
        kind, inner = tagged(type)
        match kind:
            case "resolved_path":
                return self.path(inner)
            case "generic":
                return inner if inner == "Self" else f"${inner}"
            case "primitive":
                return inner
            case "tuple":
                return f"({', '.join(map(self.type, inner))})"
            case "slice":
                return f"[{self.type(inner)}]"
            case "array":
                return f"[{self.type(inner['type'])}; {inner['len']}]"
            case "borrowed_ref":
                lifetime = f"{inner['lifetime']} " if inner["lifetime"] else ""
                return f"&{lifetime}{'mut ' * inner['is_mutable']}{self.type(inner['type'])}"
            case "impl_trait":
                return f"impl {self.bounds(inner)}"
            case "dyn_trait":
                parts = [self.path(each["trait"]) for each in inner["traits"]]
                return "dyn " + " + ".join(sorted(filter(None, [*parts, inner["lifetime"]])))
            case "function_pointer":
                inputs = [type for _, type in inner["sig"]["inputs"]]
                return "fn" + self.call(inputs, inner["sig"]["output"])
            case "qualified_path":
                return f"{self.type(inner['self_type'])}::{inner['name']}"
        raise NotImplementedError(f"a type that is a {kind}")

    def bound(self, bound: Json) -> str:
        """Spell out a trait or a lifetime that a type must meet, or what it captures."""
        kind, inner = tagged(bound)
        if kind == "use":
            names = (tagged(each) for each in inner)
            return f"use<{', '.join('$' * (kind == 'param') + name for kind, name in names)}>"
        if kind == "outlives":
            return inner
        return "?" * (inner["modifier"] == "maybe") + self.path(inner["trait"])

    def bounds(self, bounds: list[Json]) -> str:
        """Spell out several bounds, whose order does not count."""
        return " + ".join(sorted(map(self.bound, bounds)))

    def generics(self, generics: Json) -> str:
        """Spell out the parameters of an item, with its `where` clause among their bounds."""
        bounds: dict[str, list[Json]] = {}
        defaults = {}
        for parameter in generics["params"]:
            name, (kind, inner) = parameter["name"], tagged(parameter["kind"])
            if kind == "lifetime":
                bounds[name] = [{"outlives": other} for other in inner["outlives"]]
            elif kind == "const":
                bounds[f"const {name}: {self.type(inner['type'])}"] = []
            elif not inner["is_synthetic"]:
                bounds[f"${name}"] = [*inner["bounds"]]
                defaults[f"${name}"] = (
                    f" = {self.type(inner['default'])}" if inner["default"] else ""
                )
        for kind, inner in map(tagged, generics["where_predicates"]):
            if kind == "lifetime_predicate":
                bounds[inner["lifetime"]] += [{"outlives": other} for other in inner["outlives"]]
            else:
                bounds.setdefault(self.type(inner["type"]), []).extend(inner["bounds"])
        parts = (
            name + (f": {self.bounds(own)}" if own else "") + defaults.get(name, "")
            for name, own in bounds.items()
        )
        return enclosed("<", parts, ">")

    def call(self, inputs: list[Json], output: Json | None) -> str:
        """Spell out the types that go in and come out."""
        returned = f" -> {self.type(output)}" if output else ""
        return f"({', '.join(map(self.type, inputs))}){returned}"

    def function(self, function: Json) -> str:
        """Spell out the signature of a function, or of a method if it takes `self`."""
        inputs, header = function["sig"]["inputs"], function["header"]
        kind = "method" if inputs and inputs[0][0] == "self" else "fn"
        call = self.call([type for _, type in inputs], function["sig"]["output"])
        marks = "async " * header["is_async"] + "unsafe " * header["is_unsafe"]
        return f"{marks}{kind}{self.generics(function['generics'])}{call}"
