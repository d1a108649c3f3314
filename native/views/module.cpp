#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/unordered_map.h>
#include <nanobind/stl/vector.h>

#include "ball.hpp"
#include "peeling.hpp"
#include "sketches.hpp"

namespace nb = nanobind;
using namespace nb::literals;
using namespace hush::views;

namespace {

template <class T>
using In = nb::ndarray<const T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
using Unlocked = nb::call_guard<nb::gil_scoped_release>;

template <class T>
nb::object to_numpy(std::vector<T>&& values) {
    auto* kept = new std::vector<T>(std::move(values));
    kept->reserve(1);
    nb::capsule owner(kept, [](void* p) noexcept { delete static_cast<std::vector<T>*>(p); });
    return nb::cast(nb::ndarray<nb::numpy, T, nb::ndim<1>>(kept->data(), {kept->size()}, owner));
}

template <class Work>
auto unlocked(Work work) {
    nb::gil_scoped_release release;
    return work();
}

void require(bool holds, const char* what) {
    if (!holds) throw std::invalid_argument(what);
}

template <class Weight>
Overlay<Weight> overlay(size_t size, const Guarded& offsets, const Guarded& targets,
                        const Guarded* weights, In<Vertex> from, In<Vertex> to, In<Weight> weight) {
    require(from.size() == to.size() && to.size() == weight.size(), "arcs differ in length");
    std::vector<typename Overlay<Weight>::Arc> arcs(from.size());
    for (size_t i = 0; i < arcs.size(); ++i) arcs[i] = {from(i), to(i), weight(i)};
    return {size, offsets, targets, weights, std::move(arcs)};
}

std::string_view text_at(const Guarded& offsets, const Guarded& bytes, size_t i) {
    const uint64_t* span = offsets.range<uint64_t>(i, i + 2);
    return {bytes.range<char>(span[0], span[1]), size_t(span[1] - span[0])};
}

void bind_storage(nb::module_& module) {
    nb::register_exception_translator([](const std::exception_ptr& thrown, void*) {
        try {
            std::rethrow_exception(thrown);
        } catch (const Damaged& damaged) {
            nb::object kind = nb::module_::import_("hushgraph.core.errors").attr("InputError");
            PyErr_SetString(kind.ptr(), damaged.what());
        }
    });
    module.def("block_sums", [](In<uint8_t> bytes) {
        return to_numpy(unlocked([&] {
            std::vector<uint64_t> sums;
            for (size_t at = 0; at < bytes.size(); at += block_bytes) {
                sums.push_back(block_sum(&bytes(at), std::min(block_bytes, bytes.size() - at)));
            }
            return sums;
        }));
    });
    nb::class_<Guarded>(module, "Guarded")
        .def(
            "__init__",
            [](Guarded* self, In<uint8_t> bytes, std::optional<In<uint64_t>> sums,
               std::string complaint) {
                if (sums && sums->size() != block_count(bytes.size())) throw Damaged(complaint);
                new (self) Guarded(bytes.data(), bytes.size(), sums ? sums->data() : nullptr,
                                   std::move(complaint));
            },
            "content"_a.noconvert(), "sums"_a.noconvert().none(), "complaint"_a,
            nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>())
        .def("check", &Guarded::check)
        .def("check_items", [](const Guarded& self, In<int64_t> items, size_t width) {
            nb::gil_scoped_release release;
            for (size_t i = 0; i < items.size(); ++i) {
                self.check(items(i) * width, (items(i) + 1) * width);
            }
        });

    module.def("find_texts", [](const Guarded& offsets, const Guarded& bytes,
                                const std::vector<std::string_view>& texts) {
        const size_t count = offsets.count<uint64_t>() - 1;
        std::vector<int32_t> places;
        for (std::string_view text : texts) {
            size_t low = 0;
            for (size_t high = count; low < high;) {
                const size_t middle = low + (high - low) / 2;
                if (text_at(offsets, bytes, middle) < text) {
                    low = middle + 1;
                } else {
                    high = middle;
                }
            }
            const bool found = low < count && text_at(offsets, bytes, low) == text;
            places.push_back(found ? int32_t(low) : ~int32_t(low));
        }
        return places;
    });
    module.def("read_texts", [](const Guarded& offsets, const Guarded& bytes,
                                const std::vector<uint32_t>& numbers) {
        std::vector<std::string_view> texts;
        for (uint32_t i : numbers) offsets.prefetch<uint64_t>(i);
        for (uint32_t i : numbers) texts.push_back(text_at(offsets, bytes, i));
        return texts;
    });
}

void bind_search(nb::module_& module) {
    nb::class_<Graph>(module, "Graph")
        .def(
            "__init__",
            [](Graph* self, size_t size, const Guarded& offsets, const Guarded& targets,
               const Guarded* lengths, In<Vertex> from, In<Vertex> to, In<double> length,
               double shortest, bool unit) {
                new (self) Graph(overlay(size, offsets, targets, lengths, from, to, length),
                                 shortest, unit);
            },
            "size"_a, "offsets"_a, "targets"_a, "lengths"_a.none(), "arc_sources"_a,
            "arc_targets"_a, "arc_lengths"_a, "shortest"_a, "unit"_a, nb::keep_alive<1, 3>(),
            nb::keep_alive<1, 4>(), nb::keep_alive<1, 5>());

    nb::class_<Ball>(module, "Ball")
        .def(
            "__init__",
            [](Ball* self, const Graph& graph, In<Vertex> sources,
               std::optional<In<double>> starts) {
                require(!starts || starts->size() == sources.size(), "a start for each source");
                nb::gil_scoped_release release;
                Ball ball(graph, !starts);
                for (size_t i = 0; i < sources.size(); ++i) {
                    ball.offer(graph.known(sources(i)), starts ? (*starts)(i) : 0, -1);
                }
                new (self) Ball(std::move(ball));
            },
            "graph"_a, "sources"_a, "starts"_a = nb::none(), nb::keep_alive<1, 2>())
        .def_prop_ro("radius", &Ball::radius)
        .def("grow", &Ball::grow, Unlocked())
        .def("labels",
             [](Ball& self, In<Vertex> vertices) {
                 std::vector<double> distances(vertices.size());
                 std::vector<Vertex> origins(vertices.size(), -1);
                 for (size_t i = 0; i < vertices.size(); ++i) {
                     distances[i] = self.label(self.graph.known(vertices(i)));
                     if (!self.has(vertices(i))) continue;
                     const Label* label = &self.labels[self.find(vertices(i))];
                     while (label->parent >= 0) label = &self.labels[label->parent];
                     origins[i] = label->vertex;
                 }
                 return nb::make_tuple(to_numpy(std::move(distances)),
                                       to_numpy(std::move(origins)));
             })
        .def(
            "paths",
            [](Ball& self, const std::vector<Vertex>& vertices, double limit) {
                Ball scout(self.graph);
                std::vector<std::pair<double, std::vector<Vertex>>> paths(vertices.size());
                int64_t fuel = std::numeric_limits<int64_t>::max();
                for (size_t i = 0; i < vertices.size(); ++i) {
                    const Vertex v = self.graph.known(vertices[i]);
                    paths[i].first = self.measure(v, limit, scout, fuel, &paths[i].second);
                }
                return paths;
            },
            Unlocked());

    module.def(
        "reached",
        [](const std::vector<Ball*>& balls, std::optional<In<Vertex>> among) {
            require(!balls.empty(), "no balls");
            if (among && !among->size()) return to_numpy(std::vector<Vertex>());
            return to_numpy(unlocked([&] {
                return reached(balls, among ? among->data() : nullptr, among ? among->size() : 0);
            }));
        },
        "balls"_a, "among"_a.none());
    module.def("rank", [](const std::vector<Ball*>& balls, In<Vertex> candidates, size_t k,
                          double within, double ceiling, int64_t fuel) {
        require(!balls.empty() && k > 0, "nothing to rank");
        const Ranking ranking = unlocked([&] {
            const Vertex* first = candidates.data();
            return rank(balls, {first, first + candidates.size()}, k, within, ceiling, fuel);
        });
        return nb::make_tuple(ranking.roots, ranking.distances, ranking.finished);
    });
    module.def("territory", [](Ball& whole, In<Vertex> part, double within, int64_t fuel) {
        std::vector<Vertex> found = unlocked([&] {
            return territory(whole, {part.data(), part.data() + part.size()}, within, fuel);
        });
        return fuel < 0 ? nb::none() : to_numpy(std::move(found));
    });
}

void bind_sketches(nb::module_& module) {
    module.def("grow_clusters", [](const Graph& graph, In<Vertex> centres, size_t k, size_t ties,
                                   size_t most) {
        require(centres.size() == graph.size, "every vertex is a centre");
        Clusters made =
            unlocked([&] { return grow_clusters(graph, centres.data(), k, ties, most); });
        return nb::make_tuple(
            to_numpy(std::move(made.members)), to_numpy(std::move(made.ring_sizes)),
            to_numpy(std::move(made.ring_centres)), to_numpy(std::move(made.ring_distances)));
    });
    module.def("positions_by_member", [](In<Vertex> members, size_t vertices) {
        Lists lists =
            unlocked([&] { return positions_by_member(members.data(), members.size(), vertices); });
        return nb::make_tuple(to_numpy(std::move(lists.offsets)), to_numpy(std::move(lists.items)));
    });
    module.def("positions_by_tag", [](In<Vertex> members, const Guarded& offsets,
                                      const Guarded& tags, size_t tag_count) {
        Lists lists = unlocked([&] {
            return positions_by_tag(members.data(), members.size(), offsets, tags, tag_count);
        });
        return nb::make_tuple(to_numpy(std::move(lists.offsets)), to_numpy(std::move(lists.items)));
    });
}

void bind_peeling(nb::module_& module) {
    module.attr("STRETCH") = stretch;
    module.def(
        "peel",
        [](const Guarded& offsets, const Guarded& targets, const Guarded* weights,
           const Guarded* own) {
            Peeled peeled = unlocked([&] {
                return peel({offsets.count<int64_t>() - 1, offsets, targets, weights, {}}, own);
            });
            return nb::make_tuple(to_numpy(std::move(peeled.vertices)),
                                  to_numpy(std::move(peeled.loads)));
        },
        "offsets"_a, "targets"_a, "weights"_a.none(), "own"_a.none());
    module.def(
        "repeel",
        [](const Guarded& offsets, const Guarded& targets, const Guarded* weights,
           const Guarded* own, const std::vector<const Guarded*>& stored, In<Vertex> from,
           In<Vertex> to, In<Load> change, const std::unordered_map<Vertex, Load>& added,
           In<Vertex> sorts_before) {
            require(stored.size() == 5, "a stored order has five arrays");
            Peeled peeled = unlocked([&] {
                const size_t size = offsets.count<int64_t>() - 1 + sorts_before.size();
                return repeel(overlay(size, offsets, targets, weights, from, to, change),
                              {*stored[0], *stored[1], *stored[2], *stored[3], *stored[4], own},
                              added, sorts_before.data());
            });
            return nb::make_tuple(to_numpy(std::move(peeled.vertices)),
                                  to_numpy(std::move(peeled.loads)),
                                  to_numpy(std::move(peeled.slots)));
        },
        "offsets"_a, "targets"_a, "weights"_a.none(), "own"_a.none(), "stored"_a, "arc_sources"_a,
        "arc_targets"_a, "arc_changes"_a, "added"_a, "sorts_before"_a);
}

}  // namespace

NB_MODULE(views, module) {
    bind_storage(module);
    bind_search(module);
    bind_sketches(module);
    bind_peeling(module);
}
