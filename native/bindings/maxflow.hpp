#pragma once

#include "../maxflow/maxflow.hpp"
#include "bindings/batch.hpp"

namespace opreg::bindings {

inline void bind_maxflow(py::module_& module) {
  module.def("solve_graph", [](const Integers& tails, const Integers& heads, const Doubles& scale,
                               const py::object& matrix, py::handle b, py::handle lam,
                               py::handle weights, int threads, bool x_only) {
    const Signals signals(b, lam, weights);
    const maxflow::Graph graph{signals.length(), scale.size(), tails.data(), heads.data(),
                               scale.data()};
    const HeldCsr held(matrix);
    const Csr d = held.view();
    return solve_signals(signals, graph.edges, std::nullopt, threads, x_only, [&] {
      return [&, scratch = Scratch()](Signal s, Answer wanted) mutable {
        const auto [x, coef, dual, warm] = scratch.complete(wanted, graph.edges);
        const Index cuts = maxflow::solve(graph, s.b, s.weights, s.lam, x, dual);
        for (Index e = 0; wanted.coef && e < graph.edges; ++e) {
          coef[e] = graph.scale[e] * (x[graph.heads[e]] - x[graph.tails[e]]);
        }
        return Outcome{int(cuts), certify(d, s.b, s.weights, s.lam, x, dual)};
      };
    });
  });
}

}  // namespace opreg::bindings
