#pragma once

#include "../wavelet.hpp"
#include "bindings/common.hpp"

namespace opreg::bindings {

inline void bind_wavelet(py::module_& module) {
  using Filter = const std::vector<double>&;
  using End = WaveletStep::End;
  py::class_<WaveletStep>(module, "WaveletStep", py::module_local())
      .def(py::init<Index, Index, Index, bool, End, End>());
  py::class_<WaveletPyramid>(module, "WaveletPyramid", py::module_local())
      .def(py::init<Filter, Filter, Index, std::vector<WaveletPyramid::Level>, bool>())
      .def_property_readonly("rows", &WaveletPyramid::rows)
      .def("apply",
           [](const WaveletPyramid& pyramid, const Doubles& x) {
             if (x.size() != pyramid.samples()) throw py::value_error("x has the wrong length");
             Doubles y(pyramid.rows());
             released([&, out = y.mutable_data()] { pyramid.apply(x.data(), out); });
             return y;
           })
      .def("adjoint", [](const WaveletPyramid& pyramid, const Doubles& y) {
        if (y.size() != pyramid.rows()) throw py::value_error("y has the wrong length");
        Doubles x(pyramid.samples());
        released([&, out = x.mutable_data()] { pyramid.adjoint(y.data(), out); });
        return x;
      });
}

}  // namespace opreg::bindings
