"""The error and the speed of private range counts, beside the paper's method and its baselines.

Every vertex gets a random normal attribute. Errors are medians of |estimate - count| / count, over
1,000 random ranges that hold half the vertices or more, and over several releases. The baselines
are simulated here from the same exact counts and, as in the paper, may be negative. In the picture,
a bin for each vertex has one release for each ε other than 2, so its line is rough. It goes to
build/benchmarks/.
"""

import math
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np

import hushgraph as hg
from benchmarks import Figure, data_folder
from hushgraph.core.notes import logger
from hushgraph.core.plotting import drawing
from hushgraph.graphs.edges import read_graph
from hushgraph.patterns import parse_pattern
from hushgraph.releases.counting import count_cells
from hushgraph.releases.layouts import range_index
from hushgraph.releases.planning import node_variance
from hushgraph.releases.sensitivity import global_sensitivity

RANGES = 1000
EPSILON, DELTA = 2, 1e-6
EPSILONS = (0.25, 0.5, 1, 2, 4)
SHARES = np.linspace(0.1, 1, 10)
PICTURES = Path("build/benchmarks")
FULL = "hushgraph, pure, a bin for each vertex"
PURE = "hushgraph, pure, 64 bins"
LOCAL = "hushgraph, δ = 1e-6, 64 bins"
PAPER = "the paper's binary tree"
BASIC = "fresh noise, basic composition"
ADVANCED = "fresh noise, advanced composition, δ = 1e-6"

random = np.random.default_rng(0)


class Setting:
    """A graph, a pattern, and the exact count of every range of ranks."""

    def __init__(self, path, pattern, folder):
        self.path, self.pattern = path, pattern
        graph = read_graph(path)
        self.n = n = len(graph.names)
        values = random.normal(size=n)
        self.attributes = folder / "attributes.csv"
        rows = (f"{name},{value}\n" for name, value in zip(graph.names, values, strict=True))
        self.attributes.write_text("id,x\n" + "".join(rows))
        self.sorted = np.sort(values)
        ranks = np.sort(values.argsort().argsort()[graph.edges], 1)
        points = np.stack([n - 1 - ranks[:, 0], ranks[:, 1]], 1).astype(np.int16)
        cells = count_cells(parse_pattern(pattern), graph.edges, points, (n, n))
        self.counts = cells.cumsum(1, out=cells).cumsum(0, out=cells)[::-1]
        self.sensitivity = global_sensitivity(parse_pattern(pattern), n)
        ends = np.sort(random.integers(n, size=(8 * RANGES, 2)), 1)
        self.wide = ends[ends[:, 1] - ends[:, 0] + 1 >= n / 2][:RANGES].T

    def of_share(self, share):
        width = round(share * self.n)
        first = random.integers(self.n - width + 1, size=RANGES)
        return first, first + width - 1

    def releases(self, count, epsilon=EPSILON, **options):
        return [
            hg.release(
                self.path,
                self.pattern,
                attributes=self.attributes,
                by="x",
                epsilon=epsilon,
                **options,
            )
            for _ in range(count)
        ]

    def score(self, releases, ranges, as_asked=False):
        """The median error and the coverage, for the range that was answered or the one asked."""
        asked = {"x_from": self.sorted[ranges[0]], "x_to": self.sorted[ranges[1]]}
        rows = np.concatenate([release.estimate(ranges=asked).rows for release in releases])
        answered = np.searchsorted(self.sorted, rows[:, :2].T)
        truth = self.counts[tuple(np.tile(ranges, len(releases)) if as_asked else answered)]
        covered = (rows[:, 3] <= truth) & (truth <= rows[:, 4])
        return np.median(np.abs(rows[:, 2] - truth) / np.maximum(truth, 1)), covered.mean()

    def unclamped(self, release):
        """The median error to expect with a bin for each vertex, were estimates not clamped.

        A release's ranges err together, so a few releases measure their error only roughly.
        """
        published = release._published
        nodes = published.precisions[0].variances[range_index(*self.wide)]
        deviations = np.sqrt(nodes * node_variance(published.terms.scale))
        errors = random.normal(0, deviations, (100, RANGES))
        return np.median(np.abs(errors) / self.counts[tuple(self.wide)])

    def baselines(self, ranges, epsilon=EPSILON):
        """Each baseline's median error, over 20 independent draws for each range."""
        first, last = ranges
        # A prefix of a binary tree is one node for each 1 in its length.
        nodes = np.bitwise_count(self.n - first).astype(int) * np.bitwise_count(last + 1)
        levels = (math.ceil(math.log2(self.n)) + 1) ** 2
        methods = {
            PAPER: (nodes, levels / epsilon),
            BASIC: (1, RANGES / epsilon),
            ADVANCED: (1, 1 / _epsilon_for_each_query(epsilon)),
        }
        errors = {}
        for name, (draws, scale) in methods.items():
            # A sum of k Laplace draws is the difference of two gamma draws of shape k.
            up, down = random.gamma(draws, scale * self.sensitivity, (2, 20, RANGES))
            errors[name] = np.median(np.abs(up - down) / np.maximum(self.counts[first, last], 1))
        return errors


def _epsilon_for_each_query(epsilon):
    from scipy.optimize import brentq

    spread = math.sqrt(2 * RANGES * math.log(1 / DELTA))
    return brentq(lambda e: spread * e + RANGES * e * math.expm1(e) - epsilon, 0, epsilon)


def percent(error):
    return f"{100 * error:,.0f}%" if error >= 1 else f"{100 * error:.2g}%"


def command(*arguments):
    """The seconds and the peak megabytes of one run of the real command."""
    # A small parent, because a child's peak starts at the size of the process that forked it.
    parent = (
        "import resource, subprocess as s, sys, time; t = time.perf_counter();"
        "s.run(sys.argv[1:], check=True, capture_output=True);"
        "print(time.perf_counter() - t, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    line = [sys.executable, "-c", parent, sys.executable, "-m", "hushgraph", *map(str, arguments)]
    seconds, peak = subprocess.run(line, check=True, capture_output=True).stdout.split()
    return float(seconds), int(peak) / (1e6 if sys.platform == "darwin" else 1e3)


def speed(setting, folder):
    def release(*options):
        given = ("--attributes", setting.attributes, "--by", "x", "--epsilon", EPSILON)
        return command("release", setting.path, "triangle", *given, *options, "-o", folder / "r")

    for name, options in (("pure", ()), ("δ = 1e-6", ("--delta", DELTA))):
        seconds, peak = min(release(*options) for _ in range(3))
        yield Figure(f"release, 64 bins, {name}", f"{seconds:.2f} s, {peak:.0f} MB", target="2 s")
    seconds, peak = release("--bins", setting.n)
    size = (folder / "r").stat().st_size / 1e6
    measured = f"{seconds:.1f} s, {peak:.0f} MB, a file of {size:.0f} MB"
    yield Figure("release, a bin for each vertex", measured, target="30 s and 2 GB")
    bounds = np.sort(random.normal(size=(100_000, 2)), 1)
    np.savetxt(folder / "ranges.csv", bounds, "%.6f", ",", header="x_from,x_to", comments="")
    asking = ("estimate", folder / "r", "--ranges", folder / "ranges.csv", "-o", folder / "a.csv")
    seconds, _ = min(command(*asking) for _ in range(3))
    yield Figure(
        "100,000 ranges from a file, against that release", f"{seconds:.2f} s", target="2 s"
    )


def triangles(setting):
    ours = {
        FULL: setting.releases(10, bins=setting.n),
        PURE: setting.releases(20),
        LOCAL: setting.releases(20, delta=DELTA),
    }
    theirs = setting.baselines(setting.wide)
    scores = {name: setting.score(releases, setting.wide) for name, releases in ours.items()}
    shown = {
        name: f"median error {percent(error)}; intervals cover {percent(covered)}"
        for name, (error, covered) in scores.items()
    }
    yield Figure(
        f"triangles, {FULL}",
        f"{shown[FULL]}; {theirs[PAPER] / scores[FULL][0]:.1f} times lower than the paper's tree, "
        f"and {theirs[PAPER] / setting.unclamped(ours[FULL][0]):.1f} times by the variances alone",
        "; ".join(f"{name}: {percent(error)}" for name, error in theirs.items()),
        "10 times lower",
    )
    for name, target in ((PURE, ""), (LOCAL, "under 2%")):
        asked, _ = setting.score(ours[name], setting.wide, as_asked=True)
        widened = f"{percent(asked)} against the range as asked, before it is widened to whole bins"
        yield Figure(f"triangles, {name}", f"{shown[name]}; {widened}", target=target)

    by_share = []
    for share in SHARES:
        ranges = setting.of_share(share)
        errors = {name: setting.score(releases, ranges)[0] for name, releases in ours.items()}
        by_share.append(errors | setting.baselines(ranges))
    by_epsilon = []
    for epsilon in EPSILONS:
        if epsilon == EPSILON:
            errors = {name: error for name, (error, _) in scores.items()}
        else:
            errors = {
                FULL: setting.score(setting.releases(1, epsilon, bins=setting.n), setting.wide)[0],
                PURE: setting.score(setting.releases(10, epsilon), setting.wide)[0],
                LOCAL: setting.score(setting.releases(10, epsilon, delta=DELTA), setting.wide)[0],
            }
        by_epsilon.append(errors | setting.baselines(setting.wide, epsilon))
    yield Figure("error against ε and the range's size", str(draw(by_epsilon, by_share)))


def draw(by_epsilon, by_share):
    PICTURES.mkdir(parents=True, exist_ok=True)
    path = PICTURES / "releases.png"
    with drawing(path, (10, 5)) as figure:
        left, right = figure.subplots(1, 2, sharey=True)
        for panel, positions, errors in ((left, EPSILONS, by_epsilon), (right, SHARES, by_share)):
            for name in errors[0]:
                style = "o-" if name.startswith("hushgraph") else "x--"
                panel.plot(positions, [100 * point[name] for point in errors], style, label=name)
            panel.grid(alpha=0.3)
        left.set(xscale="log", yscale="log", ylabel="median relative error")
        left.set(xlabel="ε, over ranges that hold half the vertices or more")
        left.set_xticks(EPSILONS, map(str, EPSILONS))
        left.minorticks_off()
        left.yaxis.set_major_formatter("{x:,.10g}%")
        right.set(xlabel=f"share of the vertices in the range, at ε = {EPSILON}")
        figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=2)
        figure.suptitle("Triangles in ranges of ego-Facebook")
    return path


def other_pattern(setting):
    theirs = setting.baselines(setting.wide)
    ours = {FULL: setting.releases(1, bins=setting.n), PURE: setting.releases(10)}
    if setting.pattern != "edge":
        ours[LOCAL] = setting.releases(10, delta=DELTA)
    yield Figure(
        f"{setting.pattern}s of fb-pages-government, median error",
        "; ".join(f"{n}: {percent(setting.score(r, setting.wide)[0])}" for n, r in ours.items()),
        "; ".join(f"{name}: {percent(error)}" for name, error in theirs.items()),
    )


@contextmanager
def scratch():
    """A folder that also holds the ledger, with the notes on each release silenced."""
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.dict(os.environ, HUSHGRAPH_HOME=folder),
        mock.patch.object(logger, "disabled", True),
    ):
        yield Path(folder)


def run():
    if not (data := data_folder()):
        return
    with scratch() as folder:
        facebook = Setting(data / "ego-facebook/facebook_combined.txt.gz", "triangle", folder)
        yield from speed(facebook, folder)
        yield from triangles(facebook)
        government = data / "fb-pages-government/fb-pages-government.edges.gz"
        for pattern in ("wedge", "edge"):
            yield from other_pattern(Setting(government, pattern, folder))
