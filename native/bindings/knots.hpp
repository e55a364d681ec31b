#pragma once

#include "../knots/knots.hpp"
#include "bindings/batch.hpp"

namespace opreg::bindings {

// Keeps the arrays of a Grid (opreg/solvers/_knots/grid.py) alive behind a view.
class HeldTrend {
 public:
  explicit HeldTrend(const py::tuple& grid)
      : order_(grid[0].cast<int>()),
        t_(as_doubles(grid[1])),
        gain_(grid[2].cast<double>()),
        scale_(grid[3].cast<std::optional<Doubles>>()) {}

  knots::Trend view() const {
    return {t_.size() - order_, order_, t_.data(), gain_, data_or_null(scale_)};
  }

  knots::Problem pose(const Doubles& b, const std::optional<Doubles>& weights, double lam) const {
    require_length(b, view().n), require_length(weights, view().n);
    return {view(), b.data(), data_or_null(weights), lam};
  }

  std::span<const Index> checked(const Array<Index>& rows) const {
    const std::span<const Index> all(rows.data(), rows.size());
    const bool rising =
        std::adjacent_find(all.begin(), all.end(), std::greater_equal()) == all.end();
    if (!rising || (!all.empty() && (all.front() < 0 || all.back() >= view().rows()))) {
      throw py::value_error("the knots must be rows of the operator, in rising order");
    }
    return all;
  }

  static void require_length(const std::optional<Doubles>& array, Index length) {
    if (array && array->size() != length) throw py::value_error("an array does not fit the trend");
  }

 private:
  int order_;
  Doubles t_;
  double gain_;
  std::optional<Doubles> scale_;
};

inline py::tuple to_tuple(const knots::Evidence& evidence) {
  return py::make_tuple(evidence.objective, evidence.gap, evidence.error);
}

inline void bind_knots(py::module_& module) {
  using Optional = const std::optional<Doubles>&;

  module.def("solve_knots", [](const py::tuple& grid, py::handle b, py::handle lam,
                               py::handle weights, Optional start, double least_spacing,
                               int threads, bool x_only, double limit) {
    const HeldTrend held(grid);
    const knots::Trend trend = held.view();
    const Signals signals(b, lam, weights);
    if (signals.length() != trend.n) throw py::value_error("an array does not fit the trend");
    HeldTrend::require_length(start, trend.rows());
    const knots::Resources resources{signals.is_batch() ? 1 : threads, limit};
    return solve_signals(signals, trend.rows(), std::nullopt, threads, x_only, [&] {
      return [&, scratch = Scratch()](Signal signal, Answer answer) mutable {
        answer = scratch.complete(answer, trend.rows());
        const auto [evidence, steps] =
            knots::solve({trend, signal.b, signal.weights, signal.lam}, data_or_null(start),
                         least_spacing, {answer.x, answer.coef, answer.dual}, resources);
        return Outcome{static_cast<int>(steps), {evidence.objective, evidence.gap, evidence.error}};
      };
    });
  });

  // Lets the tests offer the certificate a spoiled answer.
  module.def("certify_knots", [](const py::tuple& grid, const Doubles& b, Optional weights,
                                 double lam, const Doubles& x, const Doubles& coef, double limit) {
    const HeldTrend trend(grid);
    const knots::Problem problem = trend.pose(b, weights, lam);
    HeldTrend::require_length(x, b.size()), HeldTrend::require_length(coef, problem.trend.rows());
    return to_tuple(
        released([&] { return knots::certify(problem, x.data(), coef.data(), {1, limit}); }));
  });

  module.def("spline_pieces",
             [](const py::tuple& grid, const Doubles& x, const Array<Index>& rows, double limit) {
               const HeldTrend trend(grid);
               const knots::Problem problem = trend.pose(x, std::nullopt, 1);
               const auto knots = trend.checked(rows);
               Doubles states({rows.size() + 1, Index{problem.trend.order}});
               double* out = states.mutable_data();
               released([&] { knots::fit_pieces(problem, knots, out, {1, limit}); });
               return states;
             });

  module.def(
      "spline_dimension", [](const py::tuple& grid, const Array<Index>& rows, Optional weights) {
        const HeldTrend trend(grid);
        HeldTrend::require_length(weights, trend.view().n);
        return knots::observed_dimension(trend.view(), trend.checked(rows), data_or_null(weights));
      });

  module.def("b_splines", [](const py::tuple& grid, const Array<Index>& rows) {
    const HeldTrend trend(grid);
    const knots::Trend view = trend.view();
    const auto knots = trend.checked(rows);
    Doubles values({view.n, Index{view.order}});
    double* out = values.mutable_data();
    std::vector<std::vector<double>> spacings;
    released([&] { knots::b_splines(view, knots, out, spacings); });
    py::list arrays;
    for (const auto& spacing : spacings) arrays.append(Doubles(spacing.size(), spacing.data()));
    return py::make_tuple(values, arrays);
  });
}

}  // namespace opreg::bindings
