"""Whether a table holds nodes or relationships, and what each of its columns is for."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from hushgraph.core.errors import InputError
from hushgraph.core.text import did_you_mean
from hushgraph.graphs.columns import choose_columns, named_ends
from hushgraph.graphs.property import fields as f
from hushgraph.graphs.property.column import ColumnType
from hushgraph.graphs.property.entries import EdgeEntry, NodeEntry, Reference
from hushgraph.graphs.property.fields import Field
from hushgraph.graphs.property.folders import named_as_edges
from hushgraph.graphs.property.keys import find_node_tables
from hushgraph.graphs.property.loading import LoadedTable
from hushgraph.graphs.tables.vocabulary import END_PAIRS, VERTEX_WORDS, is_key_name, words

DEFAULT_LABEL, DEFAULT_TYPE = "Node", "EDGE"
_LDBC_END = re.compile(r"(?i)(\w+)\.id(?:\.1)?")
_WORD_BREAK = re.compile(r"[-_]")
_GENERIC = ("", "node", "nodes", "vertex", "vertices")
_END_WORDS = {word for pair in END_PAIRS for word in pair}


@dataclass(frozen=True, eq=False)
class NodePart:
    """Ids are unique within a `space`. Each node has `labels`, and those in its `label_columns`."""

    loaded: LoadedTable
    properties: list[Field]
    id: int | None
    space: str
    labels: tuple[str, ...]
    label_columns: tuple[int, ...]
    id_property: str | None = None
    implied: bool = False


@dataclass(frozen=True, eq=False)
class EdgePart:
    """An end whose space is None may be in any. `type` stands in for an empty `type_column`."""

    loaded: LoadedTable
    properties: list[Field]
    ends: tuple[int, int]
    spaces: tuple[str | None, str | None]
    type: str | None
    type_column: int | None
    aliases: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Parts:
    """With no node table, the nodes are the ids that the edges name."""

    nodes: list[NodePart]
    edges: list[EdgePart]


def assign_roles(tables: Sequence[LoadedTable]) -> Parts:
    names = {name: name for name in (_singular(loaded.name) for loaded in tables)}
    said = {loaded: _said_to_hold_edges(loaded, names) for loaded in tables}
    likely = {t: _likely_holds_edges(t, names) for t, verdict in said.items() if verdict is None}
    keys = find_node_tables(
        [(t, _marked_id(t)) for t, verdict in said.items() if verdict is False],
        [(t, _evident_ends(t)) for t, verdict in said.items() if verdict and likely],
        likely,
    )
    edges = [t for t in tables if said[t] or (t in likely and t not in keys)]
    # LDBC's file names are in lower case, and only its edges' headers spell the labels.
    spellings = {
        found[1].casefold(): found[1]
        for loaded in edges
        for header in loaded.table.names or ()
        if (found := _LDBC_END.fullmatch(header))
    }
    others = [t for t in tables if said[t] is False or t in keys]
    nodes = [_node_part(loaded, spellings, keys.get(loaded)) for loaded in others]
    # If only its values showed that a table holds nodes, its key also becomes the property `id`,
    # which the nodes would have had without the table.
    by_values = {loaded for loaded, key in keys.items() if key or likely[loaded]}
    nodes = [_with_id(part, "id") if part.loaded in by_values else part for part in nodes]
    nodes = [_with_own_label(part, nodes) for part in nodes]
    spaces = list(dict.fromkeys(part.space for part in nodes))
    by_key = [
        (_refers_to(part.loaded.fields[part.id or 0].name), part.space)
        for part in nodes
        if part.id_property
    ]
    uses = Counter(name for name, _ in by_key)
    by_name = {name: space for name, space in by_key if uses[name] == 1 and name != "?"}
    by_name |= {_singular(space): space for space in spaces if space}
    return Parts(nodes, [_edge_part(loaded, spaces, by_name) for loaded in edges])


def _said_to_hold_edges(loaded: LoadedTable, names: dict[str, str]) -> bool | None:
    """What the user, the header or the file's name says, or None if they leave it open."""
    if isinstance(loaded.entry, NodeEntry | EdgeEntry):
        return isinstance(loaded.entry, EdgeEntry)
    roles = {field.role for field in loaded.fields}
    if roles & {f.START, f.END, f.ID, f.LABEL}:
        return bool(roles & {f.START, f.END})
    if sum(bool(_LDBC_END.fullmatch(field.name)) for field in loaded.fields) == 2:
        return True
    if loaded.files and (named := named_as_edges(loaded.files[0])) is not None:
        return named
    has_id = _own_id(loaded) is not None
    if _split_name(loaded.name, names)[0] and (_WORD_BREAK.search(loaded.name) or not has_id):
        return True
    headers = [words(field.name[:80]) for field in loaded.fields[:200]]
    for first, second in END_PAIRS:
        starts = [[w for w in header if w != first] for header in headers if first in header]
        ends = [[w for w in header if w != second] for header in headers if second in header]
        # Beside an id, 'start' and 'end' or 'left' and 'right' are more likely to be properties.
        weak = has_id and first in ("start", "left", "head", "subject")
        for rest in (rest for rest in starts if rest in ends and not (weak and "id" not in rest)):
            if set(rest) <= VERTEX_WORDS or _singular("".join(rest).removesuffix("id")) in names:
                return True
    if has_id or loaded.table.width == 1 or loaded.name.lower() in _GENERIC:
        return False
    return None


def _likely_holds_edges(loaded: LoadedTable, names: Collection[str]) -> bool:
    headers = [words(field.name[:80]) for field in loaded.fields[:2]]
    twins = [word for word in headers[0] if word not in ("1", "a")] == [
        word for word in headers[1] if word not in ("2", "b")
    ]
    references = [field for field in loaded.fields if _refers_to(field.name) in names]
    return twins or len(references) > 1 or not is_key_name(loaded.fields[0].name)


def _marked_id(loaded: LoadedTable) -> int:
    return next(
        (field.index for field in loaded.fields if field.role == f.ID), _own_id(loaded) or 0
    )


def _evident_ends(loaded: LoadedTable) -> tuple[int, int]:
    """The ends of a table of edges, as far as they show before the tables of nodes are known."""
    marked = [field.index for field in loaded.fields if field.role in (f.START, f.END)]
    if len(marked) == 2:
        return marked[0], marked[1]
    return named_ends(loaded.table) or (0, min(1, loaded.table.width - 1))


def _own_id(loaded: LoadedTable) -> int | None:
    """The column called id, node_id, or for a table of accounts, account_id."""
    for wanted in ("", "node", "vertex", _singular(loaded.name)):
        for field in loaded.fields:
            if re.sub(r"[\W_]", "", field.name.casefold()) == wanted + "id":
                return field.index
    return None


def _singular(name: str) -> str:
    return re.sub(r"ies$", "y", re.sub(r"[\W_]", "", name.casefold())).removesuffix("s")


def _refers_to(header: str) -> str:
    """'person' for Person.id, Person2Id or from_person."""
    kept = [w for w in words(header[:80]) if not (w.isdigit() or w == "id" or w in _END_WORDS)]
    return _singular("".join(kept)) or "?"


def _node_part(loaded: LoadedTable, spellings: dict[str, str], found_key: int | None) -> NodePart:
    entry = loaded.entry if isinstance(loaded.entry, NodeEntry) else NodeEntry()
    fields = loaded.fields
    key = _column(loaded, entry.id, "id", f.ID)
    label_columns = tuple(field.index for field in fields if field.role == f.LABEL)
    if entry.label_column is not None:
        label_columns = tuple({*label_columns, _find(loaded, entry.label_column, "label_column")})
    if key is None and not any(field.role for field in fields):
        key = found_key or _own_id(loaded) or 0
        why = "its values" if found_key else "its name or its place"
        loaded.table.decisions.append(f"id: {loaded.table.title(key)} ({why})")
    marked = fields[key] if key is not None else f.Field(0, "")
    name = DEFAULT_LABEL if loaded.name.lower() in _GENERIC else loaded.name
    name = spellings.get(name.casefold(), name)
    if entry.labels is not None:
        labels = [entry.labels] if isinstance(entry.labels, str) else entry.labels
    elif marked.label:
        labels = [marked.label]
    elif f.is_neptune(loaded.table.names or []) and not label_columns:
        labels = [name, "vertex"]
    else:
        labels = [] if label_columns else [marked.space or name]
    space = entry.space
    if space is None:
        space = marked.space or ("" if marked.role == f.ID else labels[0] if labels else name)
    part = NodePart(loaded, _properties(loaded, ()), key, space, tuple(labels), label_columns)
    return _with_id(part, entry.id_property) if entry.id_property else part


def _with_id(part: NodePart, name: str) -> NodePart:
    """The part with its id as a further property, unless one has that name."""
    if part.id is None or any(field.name == name for field in part.properties):
        return part
    own = next((field for field in part.properties if field.index == part.id), f.Field(part.id, ""))
    return replace(part, properties=[*part.properties, replace(own, name=name)], id_property=name)


def _with_own_label(part: NodePart, parts: Sequence[NodePart]) -> NodePart:
    """Post.csv and Comment.csv in the id space Message get their own names as labels too."""
    name = part.loaded.name
    by_space = part.labels == (part.space,) and not getattr(part.loaded.entry, "labels", None)
    shared = any(other.space == part.space and other.loaded.name != name for other in parts)
    if by_space and shared and name and _singular(name) != _singular(part.space):
        return replace(part, labels=(part.space, name))
    return part


def _edge_part(loaded: LoadedTable, spaces: Sequence[str], by_name: dict[str, str]) -> EdgePart:
    """`by_name` gives the id space for each word by which a header may refer to one."""
    entry = loaded.entry if isinstance(loaded.entry, EdgeEntry) else EdgeEntry()
    fields = loaded.fields
    type_column = _column(loaded, entry.type_column, "type_column", f.TYPE)
    ends = _ends(loaded, entry, by_name, type_column)
    named: list[str | None] = [entry.source_space, entry.target_space]
    for side, end in enumerate(ends):
        ldbc = _LDBC_END.fullmatch(fields[end].name)
        said = named[side] or fields[end].space or (ldbc[1] if ldbc else None)
        named[side] = _space(said, spaces, loaded) if said and spaces else said
    known = by_name | {_singular(space): space for space in named if space}
    first, kind, last = _split_name(loaded.name, known)
    for side, (end, in_name) in enumerate(zip(ends, (first, last), strict=True)):
        named[side] = named[side] or by_name.get(_refers_to(fields[end].name)) or in_name
    aliases: tuple[str, ...] = ()
    if first and not _WORD_BREAK.search(loaded.name):
        # AccountTransferAccount holds Transfer, and is matched by its whole name and transfer too.
        aliases = (loaded.name, kind, kind[0].lower() + kind[1:])
    elif f.is_neptune(loaded.table.names or []):
        aliases = ("edge",)
    if type_column is not None or entry.type not in (None, kind, loaded.name):
        aliases = ()
    kind = entry.type or (kind or DEFAULT_TYPE if type_column is None else "")
    properties = _properties(loaded, ends)
    return EdgePart(
        loaded, properties, ends, (named[0], named[1]), kind or None, type_column, aliases
    )


def _ends(
    loaded: LoadedTable, entry: EdgeEntry, spaces: dict[str, str], type_column: int | None
) -> tuple[int, int]:
    source = _column(loaded, entry.source, "source", f.START)
    target = _column(loaded, entry.target, "target", f.END)
    if source is not None and target is not None and source != target:
        return source, target
    names = [field.name for field in loaded.fields]
    if source is None and target is None:
        ldbc = [i for i, name in enumerate(names) if _LDBC_END.fullmatch(name)]
        keys = [i for i, name in enumerate(names) if _refers_to(name) in spaces]
        directed = any(_END_WORDS.intersection(words(names[i])) for i in keys)
        ids = [i for i, name in enumerate(names) if words(name[:80])[1:][-1:] == ["id"]]
        if len(keys) == 1 and len(ids) == 2 and keys[0] in ids:
            # In PersonInvestCompany, companyId is one end, so investorId must be the other.
            first, _, last = _split_name(loaded.name, spaces)
            if first and last and not directed:
                at_start = _refers_to(names[keys[0]]) == _singular(first)
                if first != last:
                    ids.sort(key=lambda index: (index == keys[0]) != at_start)
                return ids[0], ids[1]
        if len(found := ldbc or ([] if directed else keys)) == 2:
            # In person_owns_account, the person is the source, whichever column comes first.
            start = _singular(entry.source_space or _split_name(loaded.name, spaces)[0] or "")
            found.sort(key=lambda index: _refers_to(names[index]) != start)
            return found[0], found[1]
    table = replace(loaded.table, names=loaded.table.names and names)
    given = {"source": source, "target": target, "label": type_column}
    positions = {role: i + table.hidden + 1 for role, i in given.items() if i is not None}
    try:
        roles = choose_columns(table, positions)
    except InputError as error:
        if entry.table is loaded.table:
            raise
        problem = str(error).partition(" Add --")[0]
        raise InputError(
            f"{problem} Call them source and target, or name them in a graph.toml. "
            "A table of nodes needs a column called id."
        ) from None
    return roles["source"], roles["target"]


def _split_name(name: str, spaces: dict[str, str]) -> tuple[str | None, str, str | None]:
    """The two id spaces and the type in a name such as person_knows_person or PersonOwnAccount."""
    parts = re.split(r"([-_])" if _WORD_BREAK.search(name) else r"(?<=[a-z])()(?=[A-Z])", name)
    for i in range(1, len(parts) - 2, 2):
        for j in range(len(parts) - 2, i, -2):
            first, last = _singular("".join(parts[:i])), _singular("".join(parts[j + 1 :]))
            if first in spaces and last in spaces:
                return spaces[first], "".join(parts[i + 1 : j]), spaces[last]
    return None, name, None


def _space(name: str, spaces: Sequence[str], loaded: LoadedTable) -> str:
    for fold in (str, str.casefold, _singular):
        if len(found := [space for space in spaces if fold(space) == fold(name)]) == 1:
            return found[0]
    hint = did_you_mean(name, spaces) or " Add their table, or correct the name."
    raise InputError(f"{loaded.table.place} joins nodes of {name!r}, and there are none.{hint}")


def _column(loaded: LoadedTable, given: Reference | None, key: str, role: str) -> int | None:
    """The column that the user names for `key`, or else the one whose header has `role`."""
    if given is not None:
        return _find(loaded, given, key)
    marked = [field.index for field in loaded.fields if field.role == role]
    if len(marked) > 1:
        raise InputError(
            f"{loaded.table.place} has {len(marked)} :{role.upper()} columns. Join them into one."
        )
    return marked[0] if marked else None


def _find(loaded: LoadedTable, given: Reference, key: str) -> int:
    named = [field.index for field in loaded.fields if field.name == given]
    return named[0] if len(named) == 1 else loaded.table.find(given, key)


def _properties(loaded: LoadedTable, ends: Collection[int]) -> list[f.Field]:
    entry, place = loaded.entry, loaded.table.place
    left_out = {*ends, *(_find(loaded, column, "skip") for column in entry.skip)}
    renamed = {_find(loaded, column, "rename"): name for column, name in entry.rename.items()}
    fields = [replace(field, name=renamed.get(field.index, field.name)) for field in loaded.fields]
    properties: dict[str, f.Field] = {}
    for field in fields:
        kept = field.name and field.index not in left_out
        if kept and properties.setdefault(field.name, field) is not field:
            raise InputError(f"{place} has two columns named {field.name!r}. Rename one.")
    for name, kind in entry.types.items():
        if name not in properties:
            hint = did_you_mean(name, properties)
            raise InputError(f"types: {place} has no property {name!r}.{hint}")
        sized = re.fullmatch(r"(?i)(string|decimal) ?\( *([0-9]{1,6}) *\)", kind)
        kind, size = (sized[1], int(sized[2])) if sized else (kind, None)
        if kind.lower() not in f.TYPE_NAMES:
            raise InputError(
                f"types: {kind!r}, for {name!r} in {place}, is no type. "
                f"The types are {', '.join(ColumnType)}."
            )
        properties[name] = replace(properties[name], type=f.TYPE_NAMES[kind.lower()], size=size)
    return list(properties.values())
