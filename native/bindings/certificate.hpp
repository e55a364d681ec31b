#pragma once

#include "../certificate.hpp"
#include "bindings/common.hpp"
#include "linalg/wide_products.hpp"

namespace opreg::bindings {

inline py::tuple to_tuple(const Verdict& verdict) {
  return py::make_tuple(verdict.objective, verdict.gap, verdict.error);
}

inline void bind_certificate(py::module_& module) {
  // Lets the tests offer the certificate a spoiled answer.
  module.def("certify",
             [](const py::object& matrix, const Doubles& b, const std::optional<Doubles>& weights,
                double lam, const Doubles& x, const Doubles& y) {
               const HeldCsr d(matrix);
               return to_tuple(released([&] {
                 return certify(d.view(), b.data(), data_or_null(weights), lam, x.data(), y.data());
               }));
             });

  // start + Av or, if `transposed`, start + Aᵀv, as if computed with twice the digits.
  module.def("wide_product",
             [](const Doubles& a, const Doubles& v, const Doubles& start, bool transposed) {
               if (a.shape(!transposed) != v.size() || a.shape(transposed) != start.size()) {
                 throw py::value_error("the matrix does not fit the vectors");
               }
               Doubles sum(start.size(), start.data());
               released([&, out = sum.mutable_data()] {
                 (transposed ? add_wide_combination : add_wide_dots)(a.shape(0), a.shape(1),
                                                                     a.data(), v.data(), out);
               });
               return sum;
             });
}

}  // namespace opreg::bindings
