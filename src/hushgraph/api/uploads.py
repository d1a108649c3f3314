"""What the servers tell of an uploaded graph, as lines for people."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from hushgraph.cluster.client.call import call
from hushgraph.cluster.client.conversation import ClusterConversation, new_job
from hushgraph.cluster.folders import Folder
from hushgraph.cluster.wire.messages import Inspect
from hushgraph.core.features import POOL_KIND
from hushgraph.core.text import counted
from hushgraph.core.values import as_text
from hushgraph.privacy.leakage import private
from hushgraph.storage.schema import EdgeSchema, NodeSchema, PropertyType, Schema

_WORD_BYTES = 8


def describe_upload(folder: Folder, name: str) -> list[str]:
    with call(folder, Inspect(new_job(), name)) as ongoing:
        told, _ = ClusterConversation(ongoing).receive()
        ongoing.results()
    if told["kind"] == POOL_KIND:
        from hushgraph.pools.terms import Terms

        title = f"{name}: a pool, for `hushgraph query` and `hushgraph match`"
        return [title, *Terms.from_json(told["terms"]).lines()]
    if told["kind"] == "graph":
        return [f"{name}: a graph, for `hushgraph match`", *_for_match(told)]
    title = f"{name}: a property graph, for `hushgraph query`"
    if "schema" in told:
        return [title, *_whole(Schema.from_json(told["schema"]))]
    if told["parts"] is None:
        return [
            title,
            "Your grant is of an earlier format, which does not say what its queries name. "
            "Ask the owner to grant them again.",
        ]
    return [title, *_granted([Schema.from_json(part) for part in told["parts"]])]


def _for_match(told: Mapping[str, Any]) -> Iterator[str]:
    for what, value, protection in told["leakage"]:
        yield f"{what}: {f'{value:,}' if type(value) is int else as_text(value)} ({protection})"
    if "sizes" in told:
        yield f"sizes of joins: {told['sizes']}"
    else:
        yield f"granted: {', '.join(told['patterns'])}" + ", counts only" * told["count_only"]


def _whole(schema: Schema) -> Iterator[str]:
    for family, tables in (("nodes", schema.nodes), ("relationships", schema.edges)):
        yield f"{family}: {sum(t.size for t in tables):,} in {counted(len(tables), 'table')}"
        for table in tables:
            line = f"  {_pattern(schema, table)}: {table.size:,}{_listed([table])}"
            if isinstance(table, EdgeSchema):
                line += f"; also matched as {', '.join(table.aliases)}" if table.aliases else ""
                if table.degrees:
                    line += "; a node has at most {:,} out and {:,} in".format(*table.degrees)
            yield line
    yield f"sizes of joins: {schema.sizes}"
    if schema.epsilon:
        paths = f" and on {counted(len(schema.paths), 'kind')} of path" * bool(schema.paths)
        yield f"the bounds on degrees{paths} are {private(schema.epsilon, schema.delta)}"


def _granted(parts: Sequence[Schema]) -> Iterator[str]:
    """The parts together. Their sizes and bounds are only stand-ins, so none is shown."""
    yield "This is the part that your granted queries name."
    for family, attribute in (("nodes", "nodes"), ("relationships", "edges")):
        alike: dict[str, list[NodeSchema | EdgeSchema]] = {}
        for part in parts:
            for table in getattr(part, attribute):
                alike.setdefault(_pattern(part, table, aliases=True), []).append(table)
        yield f"{family}:" if alike else f"{family}: none"
        yield from (f"  {pattern}{_listed(alike[pattern])}" for pattern in sorted(alike))


def _pattern(schema: Schema, table: NodeSchema | EdgeSchema, *, aliases: bool = False) -> str:
    if isinstance(table, NodeSchema):
        return "(" + "".join(f":{label}" for label in table.labels) + ")"
    source, target = (_pattern(schema, schema.nodes[end]) for end in table.ends)
    types = "|".join(table.names) if aliases else table.type
    return f"{source}-[{types and ':'}{types}]->{target}"


def _listed(tables: Iterable[NodeSchema | EdgeSchema]) -> str:
    """Each property once, with every type that it has in these tables."""
    types: dict[str, dict[tuple[str, int], PropertyType]] = {}
    for table in tables:
        for key, field in table.fields.items():
            own, kind = types.setdefault(key, {}), (field.type, field.scale)
            own[kind] = max(field, own.get(kind, field), key=lambda each: each.words)
    described = (f"{key} {' or '.join(map(_type, own.values()))}" for key, own in types.items())
    return f" with {', '.join(described)}" if types else ""


def _type(field: PropertyType) -> str:
    if field.type == "string":
        return f"string (up to {_WORD_BYTES * field.words:,} bytes)"
    has_places = field.type == "decimal" or (field.type == "float" and field.scale >= 0)
    return f"{field.type} (scale {field.scale})" if has_places else field.type
