"""Compiling a pattern into the plans that could match it, and choosing one for a request.

Every server plans for itself from the same public values, so all three choose alike. A refusal
gives the remedies that are open to whoever is refused.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from msgspec.structs import replace as changed

from hushgraph.backends.columns import width_for
from hushgraph.core.errors import RefusedError
from hushgraph.matching.bounds import Bounds
from hushgraph.matching.cliques import Cliques
from hushgraph.matching.counting import counted, unlisted_plans
from hushgraph.matching.extension import PipelineSearch
from hushgraph.matching.nodes import edges
from hushgraph.matching.oriented import Oriented
from hushgraph.matching.request import Request
from hushgraph.matching.stars import star_plan
from hushgraph.patterns import Pattern
from hushgraph.plans.admission import Admission
from hushgraph.plans.estimates import Estimate
from hushgraph.plans.nodes.tables import ForAnalyst, Join, Lookup, Scan
from hushgraph.plans.plan import Node, Plan, pipeline, rewrite
from hushgraph.plans.sizes import Bound

# A plan for cliques has a column for each unit of the degeneracy, and costing visits them all.
MOST_DEGENERACY = 10_000
# Bitmaps cannot pay with more vertices for each unit of the degeneracy, or in all.
_MOST_BITS_PER_LEAF, _MOST_BITS = 256, 1 << 16


def candidates(
    pattern: Pattern,
    bounds: Bounds,
    *,
    count: bool = False,
    stars_only: bool = False,
    revealed: bool = False,
    for_workers: bool = False,
    has_hop: bool = True,
) -> Iterator[Plan]:
    """`for_workers` leaves out a hop and bitmaps, which one machine makes for the whole graph."""
    synopses, plans = bounds.synopses, []
    if stars_only or synopses.max_degree is not None:
        plans.append(
            Plan(star_plan(pattern, bounds, bool(synopses.index) and not revealed), "stars")
        )
    if not stars_only:
        plans += [Plan(start.node, "extension") for start in PipelineSearch(pattern, bounds).best()]
    plans = [replace(plan, root=(counted if count else ForAnalyst)(plan.root)) for plan in plans]
    if count and not stars_only:
        plans += unlisted_plans(pattern, bounds)
    for plan in plans:
        plan = replace(plan, labels={str(v): name for v, name in enumerate(pattern.names)})
        has_cliques = any(isinstance(node, Oriented) for node in pipeline(plan.root))
        if has_cliques and (synopses.degeneracy or 0) > MOST_DEGENERACY:
            continue
        yield plan
        if has_cliques and not for_workers:
            if has_hop:
                yield replace(plan, root=rewrite(plan.root, _hopped))
            if synopses.vertices <= min(_MOST_BITS_PER_LEAF * bounds.reach, _MOST_BITS):
                with_bitmaps = partial(_with_bitmaps, synopses.vertices)
                yield replace(plan, root=rewrite(plan.root, with_bitmaps))


def _hopped(node: Node) -> Node | None:
    if isinstance(node, Cliques):
        return replace(node, edges=None)
    return replace(node, hopped=True) if isinstance(node, Oriented) else None


def _with_bitmaps(vertices: int, node: Node) -> Node | None:
    if isinstance(node, Cliques):
        return replace(node, edges=None, bitmaps=True)
    return replace(node, vertices=vertices) if isinstance(node, Oriented) else None


def sample_join(pattern: Pattern, bounds: Bounds, rows: int) -> Plan:
    """A plan that joins rows of the pattern's full width up to so many, and looks each one up."""
    last, width = pattern.size - 1, width_for(bounds.synopses.vertices)
    table = Scan("sample", {str(v): str(v) for v in range(last)}, 1 + rows // 4, width)
    join = Join(table, edges(bounds, 0, last), ("0",), Bound("", rows, rows))
    return Plan(Lookup(join, edges(bounds, 0, last), ("0", str(last)), in_order=True), "sample")


@dataclass(frozen=True)
class MatchJob:
    """A request in its setting. `limit` is the memory that it may use."""

    asked: Request
    bounds: Bounds
    revealed: bool
    limit: int
    enclave: bool
    owner: bool = True
    delay: float = 0.0
    pooled: bool = False

    @property
    def admission(self) -> Admission:
        what, remedies = f"{self.asked.title} on this graph", (self._less_work, self._more_memory())
        return Admission(
            what,
            self.limit,
            self.enclave,
            self.asked.yes,
            *remedies,
            owner=self.owner,
            delay=self.delay,
        )

    def candidates(self, for_workers: bool = False) -> list[Plan]:
        asked, stars = self.asked, self.asked.plan == "stars"
        options = {"count": asked.count, "stars_only": stars, "for_workers": for_workers}
        options["has_hop"] = not self.pooled
        return list(candidates(asked.shape, self.bounds, revealed=self.revealed, **options))

    def choose(self, for_workers: bool = False) -> Estimate:
        if not (candidates := self.candidates(for_workers)):
            raise RefusedError(
                f"{self.admission.what} cannot be planned: the noisy bound on the degeneracy is "
                f"{self.bounds.synopses.degeneracy:,}, and the most is "
                f"{MOST_DEGENERACY:,}.\n{self._redrawn('a larger --epsilon')}"
            )
        return self.admission.choose(candidates, reveal=self.revealed)

    def check(self, chosen: Estimate) -> None:
        """A plan with revealed sizes is checked later, as they become known."""
        if not (self.asked.explain or chosen.plan.reveals):
            self.admission.check(chosen.cost)

    def _less_work(self, opened: bool) -> str:
        asked = self.asked
        options = ["--plan auto"] * (asked.plan == "stars")
        if not asked.count and replace(self, asked=changed(asked, count=True))._may_fit():
            options.append("--count")
        if self.owner and len(asked.shape.edges) > 1:
            options.append("a smaller pattern")
        flags = []
        # A plan for cliques is padded whatever --sizes says, and a graph may be too large as it is.
        if not self.revealed and replace(self, revealed=True)._may_fit():
            flags.append("--sizes revealed (which shows join sizes)")
        if not opened and replace(self, bounds=Bounds(self.bounds.synopses.least()))._may_fit():
            flags.append("a larger --epsilon")
        sentences = [self._redrawn(" or ".join(flags))] if flags else []
        if options:
            sentences.append(f"{'Or try' if flags else 'Try'} {' or '.join(options)}.")
        last = "Use a smaller graph." if self.owner else "Ask the owner for a smaller pattern."
        return " ".join(sentences) or last

    def _may_fit(self) -> bool:
        """Whether public values leave hope that this job would be admitted."""
        if not (candidates := self.candidates()):
            return False
        admission = self.admission
        chosen = admission.choose(candidates, reveal=self.revealed)
        return admission.allows(admission.estimate(chosen.plan).cost)

    def _redrawn(self, flags: str) -> str:
        """How to give flags that only count where the noisy bounds are drawn."""
        if self.pooled:
            return f"Have the owners create a pool with {flags}."
        if self.asked.origin == "file":
            return f"Try {flags}."
        if self.asked.origin == "sealed":
            return f"Seal the graph again with {flags}."
        who = "Upload" if self.owner else "Ask the owner to upload"
        return f"{who} the graph again with --replace and {flags}."

    def _more_memory(self) -> str:
        if self.owner and self.asked.memory_limit == self.limit:
            return "Or raise --memory-limit."
        if self.asked.origin == "cluster":
            return "Or have the servers' operators raise memory_limit in cluster.toml."
        return "Or free some of this machine's memory."
