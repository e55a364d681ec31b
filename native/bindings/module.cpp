#include "bindings/batch.hpp"
#include "bindings/certificate.hpp"
#include "bindings/chain.hpp"
#include "bindings/di.hpp"
#include "bindings/groups.hpp"
#include "bindings/interior.hpp"
#include "bindings/knots.hpp"
#include "bindings/maxflow.hpp"
#include "bindings/wavelet.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace opreg::bindings;
  bind_batch(module);
  bind_certificate(module);
  bind_chain(module);
  bind_di(module);
  bind_groups(module);
  bind_interior(module);
  bind_knots(module);
  bind_maxflow(module);
  bind_wavelet(module);

  py::class_<Crew>(module, "Crew", py::module_local())
      .def(py::init())
      .def("join", &Crew::join)
      .def("dismiss", &Crew::dismiss);
}
