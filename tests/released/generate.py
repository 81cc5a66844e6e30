"""Writes a Rust module that uses every public item of the released libraries.

Run it once for each release, after tests/build-released, from the repository's root:

    RUSTC_BOOTSTRAP=1 RUSTDOCFLAGS='-Zunstable-options --output-format json' \\
        cargo doc --locked --no-deps --lib -p braid-codec -p braid-signaling \\
        --manifest-path target/released/source/Cargo.toml --target-dir target/released
    python3 tests/released/generate.py target/released/doc/*.json >tests/released/libraries.rs
    cargo fmt

It reads the rustdoc JSON of Rust 1.95, and stops at anything that it does not understand.
A type that users cannot name is reported, and written as `_`.
"""

import json
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

Json = Any
# From the path at which an item is defined to a path by which users can name it.
PublicPaths = dict[tuple[str, ...], str]

HEADER = """\
//! Uses each public item of the released libraries. If this does not compile, users' code may not.
//!
//! Written by `generate.py` at a release. Do not edit it: restore the item, or re-export it.

#![allow(unused, reason = "this is only compiled, never run")]
#![allow(deprecated, reason = "a deprecated item still compiles")]
#![allow(non_snake_case, reason = "each module is named after its item")]
#![allow(clippy::all, reason = "the signatures are those of the release")]
"""

# Users cannot rely on these: they cannot call `Drop`, and stable Rust cannot name the others.
SKIPPED_TRAITS = {"Drop", "Freeze", "StructuralPartialEq", "TrivialClone", "UnsafeUnpin"}
# Items of other crates that are not exported from their crate's root.
FOREIGN_PATHS = {"StdRng": "rand::rngs::StdRng"}
FOREIGN_CRATES = {"serde_core": "serde", "rand_core": "rand"}


def variant(tagged: Json) -> tuple[str, Json]:
    """The name and the content of a Rust enum's value."""
    if isinstance(tagged, str):
        return tagged, None
    [(name, content)] = tagged.items()
    return name, content


def angled(parts: Iterable[str]) -> str:
    text = ", ".join(parts)
    return f"<{text}>" if text else ""


class Crate:
    """The rustdoc JSON of one library."""

    def __init__(self, file: Path) -> None:
        self.doc = json.loads(file.read_text())

    def item(self, number: int) -> Json:
        return self.doc["index"][str(number)]

    def definition(self, number: int) -> tuple[str, ...]:
        return tuple(self.doc["paths"][str(number)]["path"])

    def public_items(self) -> list[tuple[str, Json]]:
        root = self.item(self.doc["root"])
        return sorted(self.walk(root["name"], root), key=lambda found: found[0])

    def walk(self, path: str, module: Json) -> Iterator[tuple[str, Json]]:
        for number in module["inner"]["module"]["items"]:
            item = self.item(number)
            name = item["name"]

            if use := item["inner"].get("use"):
                name = use["name"]
                if str(use["id"]) not in self.doc["index"]:
                    yield f"{path}::{name}", item
                    continue

                item = self.item(use["id"])
                if use["is_glob"]:
                    yield from self.walk(path, item)
                    continue

            yield f"{path}::{name}", item
            if "module" in item["inner"]:
                yield from self.walk(f"{path}::{name}", item)


@dataclass(frozen=True)
class Printer:
    """Writes types as Rust, in a form that is valid outside their crate."""

    crate: Crate
    public_paths: PublicPaths
    self_type: str = "Self"
    elided_lifetime: str = "'_"

    def name(self, number: int) -> str:
        definition = self.crate.definition(number)
        crate = definition[0]
        name = definition[-1]

        if crate.startswith("braid"):
            if definition not in self.public_paths:
                print(f"{'::'.join(definition)} has no public path", file=sys.stderr)
            return self.public_paths.get(definition, "_")
        if crate in ("std", "core", "alloc"):
            return f"std::{definition[1]}::{name}"
        return FOREIGN_PATHS.get(name, f"{FOREIGN_CRATES.get(crate, crate)}::{name}")

    def lifetime(self, name: str | None) -> str:
        return self.elided_lifetime if name is None or name == "'_" else name

    def path(self, path: Json, more: Iterable[str] = ()) -> str:
        name = self.name(path["id"])
        if not path["args"]:
            return name + angled(more)

        kind, args = variant(path["args"])
        if kind == "parenthesized":
            return name + self.call(args)

        parts = [self.argument(argument) for argument in args["args"]]
        for constraint in args["constraints"]:
            value = self.type(constraint["binding"]["equality"]["type"])
            parts.append(f"{constraint['name']} = {value}")
        return name + angled([*parts, *more])

    def call(self, signature: Json) -> str:
        """The `(A, B) -> C` of a closure, whose elided lifetimes are its own."""
        inner = replace(self, elided_lifetime="'_")
        inputs = ", ".join(map(inner.type, signature["inputs"]))
        return f"({inputs}){inner.output(signature)}"

    def output(self, signature: Json) -> str:
        return f" -> {self.type(signature['output'])}" if signature["output"] else ""

    def argument(self, argument: Json) -> str:
        kind, content = variant(argument)
        if kind == "lifetime":
            return self.lifetime(content)
        if kind == "const":
            return str(content["expr"])
        return self.type(content)

    def type(self, tagged: Json) -> str:
        kind, content = variant(tagged)
        match kind:
            case "primitive":
                return "!" if content == "never" else str(content)
            case "generic":
                return self.self_type if content == "Self" else str(content)
            case "resolved_path":
                return self.path(content)
            case "tuple":
                return "(" + "".join(f"{self.type(part)}, " for part in content) + ")"
            case "slice":
                return f"[{self.type(content)}]"
            case "array":
                return f"[{self.type(content['type'])}; {content['len']}]"
            case "borrowed_ref":
                return self.reference(content)
            case "impl_trait":
                return f"impl {self.bounds(content)}"
            case "dyn_trait":
                traits = [self.path(bound["trait"]) for bound in content["traits"]]
                return "dyn " + " + ".join(filter(None, [*traits, content["lifetime"]]))
            case "function_pointer":
                inputs = [input_type for _, input_type in content["sig"]["inputs"]]
                return "fn" + self.call({**content["sig"], "inputs": inputs})
            case "qualified_path":
                owner = self.type(content["self_type"])
                return f"<{owner} as {self.path(content['trait'])}>::{content['name']}"
        raise NotImplementedError(f"a type of the kind {kind}")

    def reference(self, reference: Json) -> str:
        lifetime = self.lifetime(reference["lifetime"]).replace("'_", "")
        mutable = "mut " if reference["is_mutable"] else ""
        target = self.type(reference["type"])
        if target.startswith(("impl ", "dyn ")) and " + " in target:
            target = f"({target})"
        return f"&{lifetime} {mutable}{target}"

    def bounds(self, bounds: Json) -> str:
        return " + ".join(map(self.bound, bounds))

    def bound(self, bound: Json) -> str:
        kind, content = variant(bound)
        if kind == "outlives":
            return self.lifetime(content)
        if kind == "use":
            return "use<" + ", ".join(self.capture(captured) for captured in content) + ">"

        binder = angled(parameter["name"] for parameter in content["generic_params"])
        maybe = "?" if content["modifier"] == "maybe" else ""
        return (f"for{binder} " if binder else "") + maybe + self.path(content["trait"])

    def capture(self, captured: Json) -> str:
        kind, name = variant(captured)
        return self.lifetime(name) if kind == "lifetime" else str(name)

    def parameters(self, *all_generics: Json) -> list[str]:
        """The generic parameters with their bounds, lifetimes first."""
        declared = []
        for parameter in named_parameters(*all_generics):
            name = parameter["name"]
            kind, content = variant(parameter["kind"])
            if kind == "const":
                declared.append(f"const {name}: {self.type(content['type'])}")
            elif kind == "type" and content["bounds"]:
                declared.append(f"{name}: {self.bounds(content['bounds'])}")
            else:
                declared.append(name)
        return sorted(declared, key=lambda text: not text.startswith("'"))

    def where(self, *all_generics: Json) -> str:
        clauses = []
        for generics in all_generics:
            for predicate in generics["where_predicates"]:
                bound = predicate["bound_predicate"]
                clauses.append(f"{self.type(bound['type'])}: {self.bounds(bound['bounds'])}")
        return " where " + ", ".join(clauses) if clauses else ""


def named_parameters(*all_generics: Json) -> Iterator[Json]:
    """The generic parameters, without those that stand for an `impl Trait`."""
    for generics in all_generics:
        for parameter in generics["params"]:
            if not parameter["kind"].get("type", {}).get("is_synthetic"):
                yield parameter


def wrapper(printer: Printer, item: Json, callee: str, *outer: Json) -> str:
    """A function with the signature of `item`, which calls it."""
    function = item["inner"]["function"]
    inputs = function["sig"]["inputs"]
    parameters = printer.parameters(*outer, function["generics"])
    types = [printer.type(input_type) for _, input_type in inputs]
    output = printer.output(function["sig"])

    # Outside a method, the result's borrow from `self` must be spelled out.
    receiver = inputs[0][1].get("borrowed_ref") if inputs and inputs[0][0] == "self" else None
    if receiver and not receiver["lifetime"]:
        borrowing = replace(printer, elided_lifetime="'this")
        output = borrowing.output(function["sig"])
        if "'this" in output:
            parameters.insert(0, "'this")
            types[0] = types[0].replace("&", "&'this ", 1)

    own = [parameter["name"] for parameter in named_parameters(function["generics"])]
    explicit = angled(name for name in own if not name.startswith("'"))
    turbofish = f"::{explicit}" if explicit else ""

    names = [f"a{index}" for index in range(len(inputs))]
    declared = ", ".join(f"{name}: {text}" for name, text in zip(names, types, strict=True))
    const = "const " if function["header"]["is_const"] else ""
    where = printer.where(*outer, function["generics"])
    head = f"{const}fn {item['name']}{angled(parameters)}({declared}){output}{where}"
    return f"{head} {{ {callee}{turbofish}({', '.join(names)}) }}"


def pattern(printer: Printer, path: str, shape: Json) -> tuple[str, str]:
    """A pattern for a struct or a variant, and statements that check its fields' types."""
    kind, content = variant(shape)
    if content is None:
        return path, ""

    numbers = content if kind == "tuple" else content["fields"]
    fields = [printer.crate.item(number) for number in numbers if number is not None]
    is_whole = len(fields) == len(numbers) if kind == "tuple" else not content["has_stripped_fields"]

    names = []
    checks = ""
    for field in fields:
        name = f"field{field['name']}" if kind == "tuple" else field["name"]
        names.append(f"{field['name']}: {name}" if kind == "tuple" and not is_whole else name)
        checks += f"let _: {printer.type(field['inner']['struct_field'])} = *{name};"

    if kind == "tuple" and is_whole:
        return f"{path}({', '.join(names)})", checks
    return f"{path} {{ {', '.join(names if is_whole else [*names, '..'])} }}", checks


def shape_check(printer: Printer, path: str, item: Json) -> str:
    """An exhaustive match. It compiles exactly when a literal of each form would."""
    kind, content = variant(item["inner"])
    arms = []
    if kind == "struct":
        arms.append(pattern(printer, path, content["kind"]))
    else:
        for case in map(printer.crate.item, content["variants"]):
            shape = case["inner"]["variant"]["kind"]
            arms.append(pattern(printer, f"{path}::{case['name']}", shape))
        if content["has_stripped_variants"] or "non_exhaustive" in item["attrs"]:
            arms.append(("_", ""))

    generics = content["generics"]
    body = "".join(f"{left} => {{ {checks} }}" for left, checks in arms)
    head = f"fn _shape{angled(printer.parameters(generics))}(it: &{printer.self_type})"
    return f"{head}{printer.where(generics)} {{ match it {{ {body} }} }}"


def impl_checks(printer: Printer, numbers: list[int]) -> Iterator[str]:
    """The inherent items, and the traits that are implemented."""
    traits_by_subject: dict[tuple[str, str], list[str]] = {}

    for number in numbers:
        block = printer.crate.item(number)["inner"]["impl"]
        if block["blanket_impl"] or block["is_negative"]:
            continue

        subject = printer.type(block["for"])
        inner = replace(printer, self_type=subject)
        members = [printer.crate.item(member) for member in block["items"]]
        generics = block["generics"]

        if not block["trait"]:
            yield from member_checks(inner, members, f"<{subject}>", generics)
        elif printer.crate.definition(block["trait"]["id"])[-1] not in SKIPPED_TRAITS:
            head = f"{angled(inner.parameters(generics))}(it: {subject})"
            trait = inner.path(block["trait"], associated_types(inner, members))
            traits_by_subject.setdefault((head, inner.where(generics)), []).append(trait)

    for index, ((head, where), traits) in enumerate(traits_by_subject.items()):
        for group, bounds in enumerate(without_repeats(traits)):
            yield f"fn _traits_{index}_{group}{head} -> impl {' + '.join(bounds)}{where} {{ it }}"


def without_repeats(traits: list[str]) -> list[list[str]]:
    """Groups in which no trait comes twice, as `From<A> + From<B>` can be ambiguous."""
    plain = [trait for trait in traits if "<" not in trait]
    generic = [[trait] for trait in traits if "<" in trait]
    return [plain, *generic] if plain else generic


def associated_types(printer: Printer, members: list[Json]) -> Iterator[str]:
    for member in members:
        if associated := member["inner"].get("assoc_type"):
            yield f"{member['name']} = {printer.type(associated['type'])}"


def member_checks(printer: Printer, members: list[Json], owner: str, *outer: Json) -> Iterator[str]:
    for member in members:
        name = member["name"]
        kind, content = variant(member["inner"])
        if kind == "function":
            yield wrapper(printer, member, f"{owner}::{name}", *outer)
        elif kind == "assoc_const":
            result = replace(printer, elided_lifetime="'static").type(content["type"])
            head = f"const fn {name}{angled(printer.parameters(*outer))}() -> {result}"
            yield f"{head} {{ {owner}::{name} }}"
        else:
            raise NotImplementedError(f"{owner}::{name}, of the kind {kind}")


def trait_checks(printer: Printer, path: str, item: Json) -> Iterator[str]:
    """Calls each method, and implements the trait with only what the release required."""
    trait = item["inner"]["trait"]
    members = [printer.crate.item(number) for number in trait["items"]]
    if trait["generics"]["params"]:
        raise NotImplementedError(f"the generic trait {path}")

    bound = {"trait": {"id": item["id"], "args": None}, "generic_params": [], "modifier": "none"}
    parameter = {"name": "This", "kind": {"type": {"bounds": [{"trait_bound": bound}]}}}
    generics = {"params": [parameter], "where_predicates": []}
    caller = replace(printer, self_type="This")
    yield from member_checks(caller, members, f"<This as {path}>", generics)

    if trait["is_dyn_compatible"]:
        yield f"fn _object(it: &dyn {path}) {{}}"

    required = "".join(required_member(printer, member) for member in members)
    yield "struct Implementor;"
    yield f"impl {path} for Implementor {{ {required} }}"

    for number in trait["implementations"]:
        block = printer.crate.item(number)["inner"]["impl"]
        if not block["blanket_impl"]:
            subject = printer.type(block["for"])
            parameters = angled(printer.parameters(block["generics"]))
            head = f"fn check{parameters}(it: {subject}) -> impl {path}"
            yield f"const _: () = {{ {head}{printer.where(block['generics'])} {{ it }} }};"


def required_member(printer: Printer, member: Json) -> str:
    name = member["name"]
    kind, content = variant(member["inner"])
    if kind == "assoc_const":
        return "" if content["value"] else f"const {name}: {printer.type(content['type'])} = todo!();"
    if content["has_body"]:
        return ""

    inputs = ", ".join(
        f"{'self' if argument == 'self' else '_'}: {printer.type(input_type)}"
        for argument, input_type in content["sig"]["inputs"]
    )
    head = f"fn {name}{angled(printer.parameters(content['generics']))}({inputs})"
    return f"{head}{printer.output(content['sig'])}{printer.where(content['generics'])} {{ todo!() }}"


def item_checks(printer: Printer, path: str, item: Json) -> Iterator[str]:
    kind, content = variant(item["inner"])
    match kind:
        case "module" | "use" | "macro":
            yield f"use {path} as _;"
        case "constant":
            yield f"const _: {printer.type(content['type'])} = {path};"
        case "function":
            yield wrapper(printer, item, path)
        case "trait":
            yield from trait_checks(printer, path, item)
        case "type_alias":
            names = angled(parameter["name"] for parameter in content["generics"]["params"])
            yield f"fn same{names}(it: {path}{names}) -> {printer.type(content['type'])} {{ it }}"
        case "struct" | "enum":
            names = angled(parameter["name"] for parameter in content["generics"]["params"])
            yield shape_check(replace(printer, self_type=path + names), path, item)
            yield from impl_checks(printer, content["impls"])
        case _:
            raise NotImplementedError(f"{path}, of the kind {kind}")


def main() -> None:
    crates = [Crate(Path(file)) for file in sorted(sys.argv[1:])]
    if not crates:
        sys.exit(__doc__)

    public_paths: PublicPaths = {}
    for crate in crates:
        for path, item in crate.public_items():
            if "use" not in item["inner"]:
                public_paths.setdefault(crate.definition(item["id"]), path)

    print(HEADER)
    for crate in crates:
        printer = Printer(crate, public_paths)
        for path, item in crate.public_items():
            checks = "\n".join(item_checks(printer, path, item))
            print(f"mod {path.removeprefix('braid_').replace('::', '_')} {{\n{checks}\n}}\n")


if __name__ == "__main__":
    main()
