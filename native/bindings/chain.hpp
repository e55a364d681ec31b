#pragma once

#include "../chain/chain.hpp"
#include "bindings/batch.hpp"

namespace opreg::bindings {

inline void bind_chain(py::module_& module) {
  module.def("solve_chain", [](const std::optional<Doubles>& scale, bool periodic, py::handle b,
                               py::handle lam, py::handle weights, int threads, bool x_only) {
    const Signals signals(b, lam, weights);
    const chain::Chain links{signals.length(), data_or_null(scale), periodic};
    return solve_signals(signals, links.rows(), std::nullopt, threads, x_only, [&] {
      return [solver = chain::Solver(links)](Signal signal, Answer answer) mutable {
        const chain::Output out{answer.x, answer.coef, answer.dual};
        return Outcome{1, solver.solve(signal.b, signal.weights, signal.lam, out)};
      };
    });
  });
}

}  // namespace opreg::bindings
