// The module `_processor`, which names the kernels that this processor can run. It stands apart
// from them, because merely loading a module of wider instructions could crash.
#include <Python.h>

#include "support/instruction_sets.hpp"

PyMODINIT_FUNC PyInit__processor() {
  static PyModuleDef definition{
      PyModuleDef_HEAD_INIT, "_processor", nullptr, 0, nullptr, nullptr, nullptr, nullptr, nullptr};
  PyObject* module = PyModule_Create(&definition);
  if (module && PyModule_AddStringConstant(module, "widest", opreg::widest_kernels()) < 0) {
    Py_CLEAR(module);
  }
  return module;
}
