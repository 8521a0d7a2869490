"""The parts of a PDDL file that declare things: its sections, types, objects and parameters."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from pddl_tamp.logic.atoms import OBJECT, Parameter, alternatives, declared_types, is_variable, joint_type
from pddl_tamp.logic.errors import suggestion
from pddl_tamp.logic.features import OBJECT_FLUENTS
from pddl_tamp.logic.formulas import Variables
from pddl_tamp.logic.strata import reachable
from pddl_tamp.pddl.parsing.unsupported import UNSUPPORTED_WORDS, OpaqueUses, unexpected
from pddl_tamp.pddl.syntax import Node, Source, is_name

MAX_PARAMETERS = 64
Types = Mapping[str, tuple[str, ...]]


def sections(source: Source, kind: str, known: Collection[str]) -> tuple[str, Node, dict[str, list[Node]]]:
    """The name, the node and the sections by keyword of the file's one `(define (KIND name) ...)`."""
    root = source.parse()
    # Files from the first competitions start with Lisp's (in-package ...).
    forms = [i for i, item in enumerate(root) if not (isinstance(item, Node) and item.head == "in-package")]
    if not forms:
        raise source.error_at(0, f"the file is empty; expected (define ({kind} ...) ...)")
    define = source.list_at(root, forms[0], f"'define ({kind} ...)'")
    if define.head != "define":
        raise source.error(define, f"expected (define ({kind} ...) ...)")
    if len(forms) > 1:
        raise source.error(root, f"text after the end of the {kind}; is there a ')' too many before it?", forms[1])
    title = source.list_at(define, 1, f"'{kind} NAME'")
    if title.head != kind:
        swapped = f", but this is a {title.head} file" if title.head in ("domain", "problem") else ""
        raise source.error(title, f"expected ({kind} NAME){swapped}")
    found: dict[str, list[Node]] = {keyword: [] for keyword in known}
    for index in range(2, len(define)):
        section = source.list_at(define, index, "a section")
        if section.head not in found:
            message = f"unknown section '{section.head}'{suggestion(section.head, known)}"
            raise unexpected(source, section, section.head, message, 0)
        found[section.head].append(section)
    return source.name_at(title, 1, f"the {kind}'s name"), define, found


def typed_list(source: Source, node: Node, start: int, types: Types | None) -> Iterator[tuple[int, str]]:
    """The index and type of each item in `a b - t c`. Types must be among `types`, unless that is None."""
    untyped: list[int] = []
    index = start
    while index < len(node):
        item = node[index]
        if isinstance(item, str) and item.startswith("-"):
            type_ = item[1:]  # as in 'a -t', without the space
            if not type_:
                index += 1
                type_ = _type_at(source, node, index)
            for name in alternatives(type_):
                if not is_name(name):
                    raise source.error(node, f"expected a type, not '{name}'", index)
                if types is not None and name != OBJECT and name not in types:
                    raise source.error(node, f"unknown type '{name}'{suggestion(name, types)}", index)
            yield from ((i, type_) for i in untyped)
            untyped = []
        else:
            untyped.append(index)
        index += 1
    yield from ((i, OBJECT) for i in untyped)


def union_type(names: Sequence[str]) -> str:
    """The type that stands for any of these named types. The inverse of `alternatives`."""
    return names[0] if len(names) == 1 else f"(either {' '.join(names)})"


def _type_at(source: Source, node: Node, index: int) -> str:
    item = node[index] if index < len(node) else None
    if isinstance(item, Node) and item.head == "either" and len(item) > 1:
        return union_type(sorted({source.name_at(item, i, "a type") for i in range(1, len(item))}))
    return source.name_at(node, index, "a type after '-'")


def read_types(source: Source, nodes: list[Node]) -> dict[str, tuple[str, ...]]:
    """Each type's parents. A parent needs no declaration of its own, and a type may have several."""
    parents: dict[str, set[str]] = {}
    for node in nodes:
        for index, parent in typed_list(source, node, 1, None):
            name = source.name_at(node, index, "a type")
            parents.setdefault(name, set()).update(set(alternatives(parent)) - {name})
            for one in alternatives(parent):
                parents.setdefault(one, set())
    parents.pop(OBJECT, None)
    from graphlib import CycleError, TopologicalSorter

    try:
        TopologicalSorter(parents).prepare()
    except CycleError as error:
        raise source.error(nodes[0], f"the types form a cycle: {' - '.join(error.args[1])}") from None
    return {name: tuple(sorted(above - {OBJECT})) or (OBJECT,) for name, above in parents.items()}


def read_objects(source: Source, nodes: list[Node], types: Types) -> dict[str, str]:
    """The type of each object or constant. One that is declared again with another type has both."""
    objects: dict[str, str] = {}
    for node in nodes:
        for index, type_ in typed_list(source, node, 1, types):
            name = source.name_at(node, index, "an object's name")
            if type_.startswith("("):
                raise source.error(node, f"object '{name}' needs one type, not {type_}", index)
            if objects.setdefault(name, type_) != type_:
                objects[name] = both_types(objects[name], type_, types)
    return objects


def both_types(first: str, second: str, types: Types) -> str:
    """The type of an object that has both. It does not name a type that another of them implies."""
    names = {*declared_types(first), *declared_types(second)}
    implied = reachable([parent for name in names for parent in types.get(name, ())], types)
    return joint_type(names - implied - {OBJECT} or [OBJECT])


def read_parameters(
    source: Source, node: Node, start: int, types: Types, *, may_repeat: bool = False
) -> Variables:
    """Typed variables. A predicate's may repeat a name, since nothing refers to them; a repeat is renamed."""
    found: dict[str, str] = {}
    for index, type_ in typed_list(source, node, start, types):
        name = source.word(node, index, "a variable")
        if not is_variable(name) or not is_name(name[1:]):
            raise source.error(node, f"expected a variable such as ?x, not '{name}'", index)
        if name in found and not may_repeat:
            raise source.error(node, f"parameter {name} is declared twice", index)
        if len(found) == MAX_PARAMETERS:
            raise source.error(node, f"more than the limit of {MAX_PARAMETERS} parameters", index)
        while name in found:
            name += "2"
        found[name] = type_
    return tuple(Parameter(*pair) for pair in found.items())


def read_schemas(source: Source, nodes: list[Node], types: Types, what: str) -> dict[str, Variables]:
    """The parameters of each predicate or function."""
    schemas: dict[str, Variables] = {}
    for node in nodes:
        for index, _ in typed_list(source, node, 1, None):
            schema = source.list_at(node, index, f"a {what}")
            if schema.head.startswith(":") and schema.head in UNSUPPORTED_WORDS:
                raise unexpected(source, schema, schema.head, f"expected a {what}")
            name = source.name_at(schema, 0, f"a {what}'s name")
            parameters = read_parameters(source, schema, 1, types, may_repeat=True)
            if [p.type for p in schemas.setdefault(name, parameters)] != [p.type for p in parameters]:
                raise source.error(schema, f"{what} '{name}' is declared twice, with different parameters")
    return schemas


def note_object_fluents(opaque: OpaqueUses, nodes: list[Node], types: Types) -> None:
    """Looks through the :functions sections for a function whose values are objects."""
    for node in nodes:
        for index, result in typed_list(opaque.source, node, 1, None):
            is_typed = result != OBJECT or any(isinstance(item, str) for item in node[index:])
            if is_typed and result != "number" and {OBJECT, *types}.issuperset(alternatives(result)):
                opaque.note(OBJECT_FLUENTS, node[index])
