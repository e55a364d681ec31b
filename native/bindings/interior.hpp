#pragma once

#include "band/solver.hpp"
#include "bindings/batch.hpp"
#include "bindings/certificate.hpp"
#include "sparse/solver.hpp"
#include "stages/solver.hpp"

namespace opreg::bindings {

// The rows of an array: the low and high ends, the points inside and the curvatures.
inline Intervals<double> intervals_in(const Doubles& table) {
  const Index rows = table.shape(1);
  return {table.data(), table.data() + rows, table.data() + 2 * rows};
}
inline const double* curvatures_in(const Doubles& table) {
  return table.data() + 3 * table.shape(1);
}

// Runs solve(answer, accuracy) on copies of the starting point.
template <class Solve>
py::tuple solved_from(const Doubles& first_x, const Doubles& first_dual, bool warm,
                      const std::array<double, 4>& aim, Solve solve) {
  Doubles x(first_x.size(), first_x.data()), dual(first_dual.size(), first_dual.data());
  Doubles coef(dual.size());
  const Answer answer{x.mutable_data(), coef.mutable_data(), dual.mutable_data(), warm};
  const Progress progress =
      released([&] { return solve(answer, Accuracy{aim[0], aim[1], aim[2], aim[3]}); });
  return py::make_tuple(x, coef, dual, progress.iterations, progress.gap, progress.error);
}

// Keeps the arrays of a Python Saddle alive behind a view.
struct HeldSaddle {
  explicit HeldSaddle(const py::object& saddle)
      : coupling(saddle.attr("coupling")),
        diagonal(saddle.attr("diagonal")),
        scale(saddle.attr("scale")),
        hold(saddle.attr("hold")),
        centre(saddle.attr("centre")),
        constant(saddle.attr("constant")),
        table(saddle.attr("intervals").cast<std::optional<Doubles>>()),
        view{coupling.view(),
             diagonal.size(),
             diagonal.data(),
             scale.data(),
             hold.data(),
             centre.data(),
             constant.data(),
             saddle.attr("may_be_redundant").cast<bool>(),
             table ? intervals_in(*table) : Intervals<double>{},
             table ? curvatures_in(*table) : nullptr} {}

  HeldCsr coupling;
  Doubles diagonal, scale, hold, centre, constant;
  std::optional<Doubles> table;
  SparseProblem view;
};

inline void bind_interior(py::module_& module) {
  py::register_local_exception_translator([](std::exception_ptr error) {
    try {
      std::rethrow_exception(error);
    } catch (const TooLarge& refusal) {
      py::set_error(PyExc_OverflowError, py::float_(refusal.bytes));
    }
  });

  py::class_<Band>(module, "Band", py::module_local())
      .def_property_readonly("nbytes", [](const Band& band) {
        return 2 * sizeof(std::int32_t) * band.row.size() + sizeof(double) * band.taps.size();
      });

  module.def("detect_band", [](const py::object& matrix) {
    const HeldCsr d(matrix);
    return released([&] { return detect_band(d.view()); });
  });

  module.def("solve_band", [](const Band& band, py::handle b, py::handle lam, py::handle weights,
                              const Start& start, int threads, bool x_only, double memory_limit) {
    return solve_signals(Signals(b, lam, weights), band.rows, start, threads, x_only, [&] {
      return [&, solver = BandSolver(band, memory_limit), scratch = Scratch()](
                 Signal s, Answer wanted) mutable {
        const Answer answer = scratch.complete(wanted, band.rows);
        const Progress progress = solver.solve(s.b, s.weights, s.lam, answer);
        const double value =
            objective(answer.coef, band.rows, s.b, s.weights, band.columns, s.lam, answer.x);
        return Outcome{progress.iterations, {value, progress.gap, progress.error}};
      };
    });
  });

  module.def("band_nullity", [](const Band& band, const std::optional<Doubles>& weights,
                                const Doubles& coef, double condition, double memory_limit) {
    return released([&] {
      return band_nullity(band, data_or_null(weights), coef.data(), condition, memory_limit);
    });
  });

  module.def("solve_sparse", [](const py::object& saddle, const Doubles& x, const Doubles& dual,
                                bool warm, const std::array<double, 4>& aim, double memory_limit) {
    const HeldSaddle problem(saddle);
    return solved_from(x, dual, warm, aim, [&](const Answer& answer, Accuracy accuracy) {
      return solve_sparse(problem.view, answer, accuracy, memory_limit);
    });
  });

  module.def("solve_stages", [](const Doubles& spacings, const Doubles& mass, const Doubles& b,
                                double scale, const Array<Index>& places, const Doubles& offsets,
                                const Doubles& table, const Doubles& x, const Doubles& dual,
                                bool warm, const std::array<double, 4>& aim, double memory_limit) {
    const StageProblem problem{spacings.shape(0),
                               int(spacings.shape(1)),
                               spacings.data(),
                               mass.data(),
                               b.data(),
                               scale,
                               places.size(),
                               places.data(),
                               offsets.data(),
                               intervals_in(table),
                               curvatures_in(table)};
    return solved_from(x, dual, warm, aim, [&](const Answer& answer, Accuracy accuracy) {
      return solve_stages(problem, answer, accuracy, memory_limit);
    });
  });

  module.def(
      "sparse_nullity", [](const py::object& saddle, const Doubles& coef, double memory_limit) {
        const HeldSaddle problem(saddle);
        return released([&] { return sparse_nullity(problem.view, coef.data(), memory_limit); });
      });
}

}  // namespace opreg::bindings
