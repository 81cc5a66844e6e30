#!/usr/bin/env python3
"""Checks that imports run one way: between the crates, and between the modules of each.

A name counts as an import from the file that defines it, whatever re-exports lie between.
Tests are left out.
"""

import graphlib
import re
import sys
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

# Each crate may use those before it.
CRATES = ["codec", "signaling", "tunnel", "node", "lab", "gateway"]
# These take bytes and the time as arguments.
PURE_CRATES = ["codec", "signaling", "tunnel"]
IO = re.compile(
    r"\b(Instant::now|SystemTime::now|std::(fs|thread|process)|(Udp|Tcp|Unix)(Socket|Stream|Listener))\b"
    r"|\.elapsed\(\)"
)

COMMENT_OR_LITERAL = re.compile(r'//[^\n]*|\br#".*?"#|"(?:\\.|[^"\\])*"' r"|'(?:\\.|[^'\\])'", re.DOTALL)
TESTS = re.compile(r"#\[cfg\(test\)\]\s*mod \w+ \{.*?\n\}", re.DOTALL)
USE = re.compile(r"^\s*(pub(?:\([^)]*\))? )?use ([^;]+);", re.MULTILINE)
PATH = re.compile(r"(?<![\w:])\w+(?:::\w+)+")
# A word that may be a name from a glob import: no field, method or part of a path.
FREE_WORD = re.compile(r"(?<![\w.])(?<!::)(?:[A-Z]\w*|\w+(?=\())")
DEFINITION = re.compile(r"\b(?:struct|enum|trait|type|fn|const|static|mod|macro_rules!) (\w+)")

Name = tuple[str, ...]


@dataclass
class Module:
    """One source file."""

    file: Path
    code: str
    defined: set[str]
    # What each name that a `use` brings in stands for, and the modules that are imported whole.
    aliases: dict[str, Name] = field(default_factory=dict)
    globs: list[Name] = field(default_factory=list)
    # The paths that its own code names.
    used: list[Name] = field(default_factory=list)


def expand(tree: str) -> Iterator[str]:
    """The paths of a `use` tree: `a::{b, c}` gives `a::b` and `a::c`."""
    group = re.search(r"([\w:]*)\{([^{}]*)\}", tree)
    if not group:
        yield from (path.strip() for path in tree.split(",") if path.strip())
        return

    paths = [group[1] + path.strip() for path in group[2].split(",") if path.strip()]
    yield from expand(tree[: group.start()] + ", ".join(paths) + tree[group.end() :])


def read_module(file: Path) -> Module:
    code = TESTS.sub("", COMMENT_OR_LITERAL.sub("", file.read_text()))
    body = USE.sub("", code)
    module = Module(file, code, set(DEFINITION.findall(body)))

    for visibility, tree in USE.findall(code):
        for path in expand(tree):
            target, _, alias = path.partition(" as ")
            name = tuple(target.removesuffix("::self").split("::"))
            if name[-1] == "*":
                module.globs.append(name[:-1])
                continue

            module.aliases[alias or name[-1]] = name
            is_reexport_only = visibility and not re.search(rf"\b{alias or name[-1]}\b(?!;)", body)
            if not is_reexport_only:
                module.used.append(name)

    module.used += [tuple(path.split("::")) for path in PATH.findall(body)]
    if module.globs:
        module.used += [(word,) for word in sorted(set(FREE_WORD.findall(body)))]
    return module


def read_crate(source: Path) -> dict[Name, Module]:
    modules = {}
    for file in sorted(source.rglob("*.rs")):
        parts = file.relative_to(source).with_suffix("").parts
        if "tests" in parts or parts == ("main",):
            continue
        modules[parts[:-1] if parts[-1] in ("mod", "lib") else parts] = read_module(file)
    return modules


def resolve(modules: dict[Name, Module], at: Name, path: Name, depth: int = 0) -> Name | None:
    """The module that defines what `path` names in the module `at`; `None` for another crate's."""
    if not path:
        return at
    if depth > 20:
        return None

    first, rest = path[0], path[1:]
    keywords = {"crate": (), "super": at[:-1], "self": at}
    if first in keywords:
        return resolve(modules, keywords[first], rest, depth)
    if (*at, first) in modules and (rest or first not in modules[at].aliases):
        return resolve(modules, (*at, first), rest, depth)

    module = modules[at]
    if first in module.aliases:
        return resolve(modules, at, module.aliases[first] + rest, depth + 1)
    if first in module.defined:
        return at
    for glob in module.globs:
        whole = resolve(modules, at, glob, depth + 10)
        if whole is not None and (found := resolve(modules, whole, path, depth + 10)) is not None:
            return found
    return None


def is_module(modules: dict[Name, Module], at: Name, path: Name) -> bool:
    """Whether `path` names a module. Importing one says nothing until an item of it is named."""
    target = resolve(modules, at, path)
    return bool(target) and target is not None and target[-1] == path[-1]


def circles(modules: dict[Name, Module]) -> Iterator[str]:
    """The circles among the children of each module, and that module's own file."""
    graphs: dict[Name, dict[Name, dict[Name, str]]] = {}
    for user, module in modules.items():
        for path in module.used:
            definer = resolve(modules, user, path)
            if definer is None or definer == user or is_module(modules, user, path):
                continue

            shared = 0
            while user[: shared + 1] == definer[: shared + 1]:
                shared += 1
            edges = graphs.setdefault(user[:shared], {}).setdefault(user[: shared + 1], {})
            edges.setdefault(definer[: shared + 1], f"{module.file} uses {'::'.join(path)}")

    for graph in graphs.values():
        while circle := find_circle(graph):
            steps = [graph[user].pop(definer) for definer, user in pairwise(circle)]
            yield "modules import each other:\n    " + "\n    ".join(steps)


def find_circle(graph: dict[Name, dict[Name, str]]) -> list[Name]:
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return list(error.args[1])
    return []


def faults(crate: str) -> Iterator[str]:
    manifest = tomllib.loads(Path(crate, "Cargo.toml").read_text())
    dependencies = {*manifest.get("dependencies", {}), *manifest.get("dev-dependencies", {})}
    for later in CRATES[CRATES.index(crate) + 1 :]:
        package = "braid" if later == "gateway" else f"braid-{later}"
        if package in dependencies:
            yield f"{crate}/ depends on {later}/, which comes after it"

    modules = read_crate(Path(crate, "src"))
    yield from circles(modules)

    if crate in PURE_CRATES:
        for module in modules.values():
            imports = " ".join("::".join(name) for name in [*module.used, *module.globs])
            if io := IO.search(f"{module.code} {imports}"):
                yield f"{module.file} uses {io[0]}; I/O, clocks and threads belong in node/"


def main() -> int:
    found = [fault for crate in CRATES for fault in faults(crate)]
    for fault in found:
        print(fault, file=sys.stderr)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
