"""A plan is a tree of frozen nodes, in which a node may be the input of several others."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache
from operator import attrgetter
from pathlib import Path
from typing import Any, ClassVar, dataclass_transform

from hushgraph.plans.sizes import BY_INPUTS, Bound, Opened
from hushgraph.storage.schema import Schema
from hushgraph.values.slots import SlotTypes
from hushgraph.values.syntax import Domain


@dataclass_transform(eq_default=False, frozen_default=True)
class Node(ABC):
    """One step of a plan. Every subclass is a frozen dataclass, and equals only itself.

    Its inputs are the fields that hold nodes, or tuples of them, and the main one is the first,
    `input`. `run` is called with the `Run`, and with each input's result under the name of its
    field. A field `size` holds the rule for the size of the result.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]
    # Its line in `--explain`, in which {name} stands for a field. A free step may have none.
    line: ClassVar[str] = ""
    # Whether slices of the main input give results that together are the whole result.
    by_rows: ClassVar[bool] = False
    # Whether the result may be far larger than the main input, which makes slicing that worthwhile.
    adds_rows: ClassVar[bool] = False
    # Whether its other inputs are computed from those same rows, and so must be for each slice.
    correlated: ClassVar[bool] = False
    # Whether its result is `Rows`, for a node that works by rows.
    gives_rows: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, eq=False, repr=False)(cls)

    @abstractmethod
    def run(self, *arguments: Any, **inputs: Any) -> Any: ...

    def describe(self, plan: "Plan") -> str:
        """The node's `line`, with the user's names for the fields that hold several columns."""
        named = {k: plan.named(v) if isinstance(v, tuple) else v for k, v in vars(self).items()}
        return self.line.format_map(named)

    @property
    def merge(self) -> Callable[..., Any] | None:
        """For a node that reduces its rows: how the results of one or two slices become one."""
        return None

    @property
    def rows_from(self) -> list["Node"]:
        """The inputs of which `by_rows` speaks."""
        return self.children[:1] if "input" in self.inputs else []

    def in_slices(self, count: int) -> "Node":
        """The node as it runs on each of so many slices of a table."""
        rule = self.size_rule
        if isinstance(rule, Bound) and rule.spread:
            return replace(self, size=rule.of_a_slice(count))
        return self

    @property
    def overlap(self) -> int:
        """The rows after a slice that the node needs to see, but gives no result for."""
        return 0

    @property
    def size_rule(self) -> "Bound | Opened | Node | str":
        return getattr(self, "size", None) or BY_INPUTS

    @property
    def inputs(self) -> dict[str, Any]:
        members = ((each.name, getattr(self, each.name)) for each in fields(self))
        return {name: value for name, value in members if _holds_nodes(value)}

    @property
    def children(self) -> list["Node"]:
        own = self.inputs.values()
        return [node for each in own for node in (each if isinstance(each, tuple) else [each])]

    def map_inputs(self, function: Callable[["Node"], Any]) -> dict[str, Any]:
        """`inputs`, with what `function` gives for each node in its place."""
        return {
            name: tuple(map(function, each)) if isinstance(each, tuple) else function(each)
            for name, each in self.inputs.items()
        }


@dataclass(frozen=True)
class Scope:
    """What the expressions in a plan refer to.

    Attributes:
        domains: The tables that each variable ranges over.
        owner: Whether the client holds the whole graph. An analyst does not.
        one_hop: Whether hops use the stored indexes. Without them, each sorts its edges.
        longest: The most rows whose counts are ever added together.
        most_matches: A public bound on the matches that are counted and not listed.
        hides_depth: Whether an analyst's query has paths as long as a search's opened iterations.
        folder: Where a server may set the shares of partitions aside.
    """

    schema: Schema
    domains: Mapping[str, Domain]
    slots: SlotTypes
    owner: bool
    one_hop: bool
    longest: int
    most_matches: int
    hides_depth: bool
    folder: Path


@dataclass(frozen=True)
class Plan:
    """A tree of nodes, and what they all share.

    Attributes:
        name: The method, for `--explain`.
        labels: What the user calls each column, where that is not its name.
        reveals: Whether tables that have a noisy bound get their true size instead.
        multiple: For a plan that counts, how many times it counts each match.
        in_lockstep: Whether independent nodes share their rounds, and so their memory is added.
    """

    root: Node
    name: str
    scope: Scope | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    reveals: bool = False
    multiple: int = 1
    in_lockstep: bool = False

    def named(self, columns: Iterable[object], between: str = ", ") -> str:
        return between.join(self.labels.get(str(column), str(column)) for column in columns)

    @property
    def openings(self) -> list[str]:
        """What each size is that the plan opens."""
        rules: list[Any] = [node.size_rule for node in walk(self.root) if self.opens(node)]
        return [rule.what for rule in rules]

    def opens(self, node: Node) -> bool:
        return isinstance(node.size_rule, Opened | Bound if self.reveals else Opened)


def walk(root: Node, below: Callable[[Node], list[Node]] = attrgetter("children")) -> list[Node]:
    """Every node once, each after those `below` it. A plan may be too deep to recurse on."""
    order, seen, stack = [], {root}, [(root, iter(below(root)))]
    while stack:
        child = next(stack[-1][1], None)
        if child is None:
            order.append(stack.pop()[0])
        elif child not in seen:
            seen.add(child)
            stack.append((child, iter(below(child))))
    return order


def rewrite(root: Node, change: Callable[[Node], Node | None]) -> Node:
    """A tree in which `change` has replaced nodes. It is offered each one as it was.

    The inputs of what it returns are rewritten in turn. Parts with no change stay the same objects.
    """
    changed = cache(lambda node: change(node) or node)
    done: dict[Node, Node] = {}
    for old in walk(root, lambda node: changed(node).children):
        node = changed(old)
        inputs = node.map_inputs(done.__getitem__)
        done[old] = node if inputs == node.inputs else replace(node, **inputs)
    return done[root]


def pipeline(node: Node) -> list[Node]:
    """The chain of main inputs that ends with this node, from its start."""
    chain = [node]
    while (before := chain[-1].inputs.get("input")) is not None:
        chain.append(before)
    return chain[::-1]


def _holds_nodes(value: object) -> bool:
    return isinstance(value[0] if isinstance(value, tuple) and value else value, Node)
