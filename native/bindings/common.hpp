// What every binding shares: array types, and leaving the interpreter for the length of a solve.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <atomic>
#include <chrono>
#include <memory>
#include <optional>
#include <thread>

#include "linalg/csr.hpp"
#include "support/denormals.hpp"
#include "support/interrupt.hpp"

namespace opreg::bindings {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Doubles = Array<double>;
using Integers = Array<std::int32_t>;

template <class T>
const T* data_or_null(const std::optional<Array<T>>& array) {
  return array ? array->data() : nullptr;
}

// Keeps the arrays of a scipy.sparse.csr_array alive behind a view.
class HeldCsr {
 public:
  explicit HeldCsr(const py::object& matrix)
      : starts_(matrix.attr("indptr")),
        indices_(matrix.attr("indices")),
        values_(matrix.attr("data")),
        columns_(matrix.attr("shape").cast<std::pair<Index, Index>>().second) {}

  Csr view() const {
    return {starts_.size() - 1, columns_, starts_.data(), indices_.data(), values_.data()};
  }

 private:
  Integers starts_, indices_;
  Doubles values_;
  Index columns_;
};

// Signals reach only the main thread, so it dismisses the Python threads that work for it.
class Crew {
 public:
  void join() const { own_ = dismissed_; }
  void dismiss() { *dismissed_ = true; }

  // Sets a Python error if this thread's crew has been dismissed.
  static bool raise_if_dismissed() {
    if (!own_ || !*own_) return false;
    PyErr_SetNone(PyExc_KeyboardInterrupt);
    return true;
  }

 private:
  using Flag = std::shared_ptr<std::atomic<bool>>;
  Flag dismissed_ = std::make_shared<std::atomic<bool>>(false);
  static inline thread_local Flag own_;
};

// Gives up the GIL while it lives.
class OutsidePython {
 public:
  OutsidePython() = default;
  ~OutsidePython() { take_gil(); }
  OutsidePython(const OutsidePython&) = delete;

  // Runs the pending signal handlers, with the caller's arithmetic. True if a Python error is set.
  bool check_signals() {
    const FlushDenormals as_caller(caller_flushes_);
    take_gil();
    const bool raised = Crew::raise_if_dismissed() || PyErr_CheckSignals() != 0;
    thread_ = PyEval_SaveThread();
    return raised;
  }

 private:
  // Before 3.14, an interpreter that is exiting ends a daemon thread here by unwinding its stack,
  // which would release Python objects without the GIL, or abort. Such a thread sleeps instead.
  void take_gil() const {
    try {
      PyEval_RestoreThread(thread_);
    } catch (...) {
      for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
    }
  }

  bool caller_flushes_ = FlushDenormals::active();
  PyThreadState* thread_ = PyEval_SaveThread();
};

// Runs `work` without the GIL. A signal handler that raises, as Ctrl-C's does, ends it.
template <class Work>
auto released(Work work) {
  if (Crew::raise_if_dismissed()) throw py::error_already_set();
  try {
    OutsidePython outside;
    Interrupt interrupt([&outside] { return outside.check_signals(); });
    const Interrupt::Scope scope(&interrupt);
    return work();
  } catch (const Interrupted&) {
    throw py::error_already_set();
  }
}

}  // namespace opreg::bindings
