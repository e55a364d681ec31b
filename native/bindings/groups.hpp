#pragma once

#include "bindings/common.hpp"
#include "groups/change_points.hpp"
#include "groups/grid.hpp"
#include "groups/rows.hpp"

namespace opreg::bindings {

// An array that is updated in place, and so must never be converted.
template <class T>
using InPlace = py::array_t<T, py::array::c_style>;

using GridTuple = std::tuple<std::vector<Index>, bool, bool, Index>;
using StepsTuple = std::tuple<double, double, int>;
template <class T>
using DataTuple = std::tuple<Array<T>, std::optional<Array<T>>, double, double, double>;

inline groups::Grid grid_of(const GridTuple& grid) {
  const auto& [shape, periodic, isotropic, channels] = grid;
  return {shape, periodic, isotropic, channels};
}

inline groups::Steps steps_of(const StepsTuple& steps) {
  const auto& [primal, dual, count] = steps;
  return {primal, dual, count};
}

template <class T>
groups::Data<T> data_of(const DataTuple<T>& data) {
  const auto& [b, weights, lam, low, high] = data;
  return {b.data(), data_or_null(weights), lam, low, high};
}

template <class T>
void bind_grid(py::module_& module) {
  module.def(
      "advance_grid",
      [](InPlace<T> x, InPlace<T> y, InPlace<T> leading, const GridTuple& grid,
         const DataTuple<T>& data, const StepsTuple& steps, int threads) {
        const groups::Iterate<T> iterate{x.mutable_data(), y.mutable_data(),
                                         leading.mutable_data()};
        const groups::Data<T> view = data_of(data);
        released([&] { groups::advance(grid_of(grid), view, iterate, steps_of(steps), threads); });
      },
      py::arg().noconvert(), py::arg().noconvert(), py::arg().noconvert(), py::arg(), py::arg(),
      py::arg(), py::arg());

  module.def(
      "measure_grid",
      [](const InPlace<T>& x, const InPlace<T>& y, const GridTuple& grid,
         const DataTuple<double>& data, int threads) {
        const groups::Data<double> view = data_of(data);
        const groups::GapTerms terms = released(
            [&] { return groups::measure(grid_of(grid), view, x.data(), y.data(), threads); });
        return py::make_tuple(terms.penalty, terms.misfit, terms.slack, terms.imbalance);
      },
      py::arg().noconvert(), py::arg().noconvert(), py::arg(), py::arg(), py::arg());
}

inline void bind_groups(py::module_& module) {
  using Optional = const std::optional<Doubles>&;

  bind_grid<float>(module);
  bind_grid<double>(module);

  module.def(
      "advance_rows",
      [](InPlace<double> x, InPlace<double> y, const py::object& matrix,
         const py::object& transpose, const Integers& starts, const Doubles& step_factors,
         const DataTuple<double>& data, const StepsTuple& steps, int threads) {
        const HeldCsr held(matrix), held_transpose(transpose);
        const groups::GroupedRows rows{held.view(),
                                       held_transpose.view(),
                                       {starts.data(), std::size_t(starts.size())},
                                       step_factors.data()};
        std::vector<double> leading(x.size());
        const groups::Iterate<double> iterate{x.mutable_data(), y.mutable_data(), leading.data()};
        const groups::Data<double> view = data_of(data);
        released([&] { groups::advance(rows, view, iterate, steps_of(steps), threads); });
      },
      py::arg().noconvert(), py::arg().noconvert(), py::arg(), py::arg(), py::arg(), py::arg(),
      py::arg(), py::arg(), py::arg());

  module.def("find_change_points", [](const Doubles& b, Optional weights, const Doubles& radii,
                                      Optional start) {
    const Index length = radii.size() + 1, count = b.size() / length;
    const groups::Channels channels{count, length, b.data(), data_or_null(weights), radii.data()};
    Doubles x(b.size()), y(count * radii.size());
    double *values = x.mutable_data(), *duals = y.mutable_data();
    const Index steps = released(
        [&] { return groups::find_change_points(channels, data_or_null(start), values, duals); });
    return py::make_tuple(x, y, steps);
  });
}

}  // namespace opreg::bindings
