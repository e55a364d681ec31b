// One signal or a batch, through any solver that certifies its own answers.
//
// A batch has a leading axis, as for a generalised ufunc. What there is one of for each signal is
// a number for a lone signal and an array for a batch.
#pragma once

#include <algorithm>
#include <vector>

#include "../extent.hpp"
#include "bindings/certificate.hpp"
#include "interior/answer.hpp"
#include "support/parallel.hpp"

namespace opreg::bindings {

using Start = std::optional<std::pair<Doubles, Doubles>>;  // x and the dual of a nearby problem

// pybind11's own conversion takes as long as solving a short signal, even when there is none to do.
inline Doubles as_doubles(py::handle array) {
  const auto held = py::reinterpret_borrow<py::object>(array);
  return Doubles::check_(held) ? py::reinterpret_borrow<Doubles>(held) : Doubles(held);
}

struct Signal {
  const double *b, *weights;  // `weights` is null for all ones
  double lam;
};

// Keeps the arrays of a Problem alive. Its weights and its λ may be shared by all the signals.
class Signals {
 public:
  Signals(py::handle b, py::handle lam, py::handle weights) : b_(as_doubles(b)) {
    if (!weights.is_none()) weights_ = as_doubles(weights);
    if (py::isinstance<py::array>(lam)) {
      lams_ = as_doubles(lam);
    } else {
      lam_ = lam.cast<double>();
    }
    const auto weight_count = [&] { return weights_->ndim() > 1 ? b_.size() : length(); };
    if ((lams_ && lams_->size() != count()) || (weights_ && weights_->size() != weight_count())) {
      throw py::value_error("lam or weights does not fit the signals");
    }
  }

  bool is_batch() const { return b_.ndim() > 1; }
  Index count() const { return is_batch() ? b_.shape(0) : 1; }
  Index length() const { return b_.shape(b_.ndim() - 1); }

  Signal operator[](Index k) const {
    const Index first = k * length();
    const double* weights = data_or_null(weights_);
    return {b_.data() + first, weights && weights_->ndim() > 1 ? weights + first : weights,
            lams_ ? lams_->data()[k] : lam_};
  }

  // A new array with `size` values for each signal.
  Doubles allocate(Index size) const {
    return is_batch() ? Doubles({count(), size}) : Doubles(size);
  }

 private:
  Doubles b_;
  std::optional<Doubles> weights_, lams_;
  double lam_ = 0;
};

struct Outcome {
  int steps;
  Verdict verdict;
};

// Lends coef and the dual to a solver that needs them when the caller wants x alone.
class Scratch {
 public:
  Answer complete(Answer answer, Index rows) {
    if (answer.dual) return answer;
    if (!values_) values_.reset(new double[2 * rows]);
    return {answer.x, values_.get(), values_.get() + rows, false};
  }

 private:
  std::unique_ptr<double[]> values_;  // not cleared, since the solvers write before they read
};

// One field of each item, as an array.
template <class Item, class Field>
auto gather(const std::vector<Item>& items, Field field) {
  Array<decltype(field(items[0]))> values(std::ssize(items));
  std::transform(items.begin(), items.end(), values.mutable_data(), field);
  return values;
}

// Each thread calls `make_solver()` once, for a callable (Signal, Answer) -> Outcome. If `x_only`,
// coef and the dual are null there and None here. A start is for a lone signal.
// Returns (x, coef, dual, steps, (objective, gap, error)).
template <class MakeSolver>
py::tuple solve_signals(const Signals& signals, Index rows, const Start& start, int threads,
                        bool x_only, MakeSolver make_solver) {
  constexpr Index kSamplesPerGrain = 1 << 14;  // enough to outweigh the threads' shared counter
  const Index n = signals.length();
  Doubles x = signals.allocate(n);
  std::optional<Doubles> coef, dual;
  if (!x_only) coef = signals.allocate(rows), dual = signals.allocate(rows);
  const Answer first{x.mutable_data(), coef ? coef->mutable_data() : nullptr,
                     dual ? dual->mutable_data() : nullptr, start && dual && !signals.is_batch()};
  if (first.warm) {
    if (start->first.size() != n || start->second.size() != rows) {
      throw py::value_error("the start has the wrong length");
    }
    std::copy_n(start->first.data(), n, first.x);
    std::copy_n(start->second.data(), rows, first.dual);
  }

  if (!signals.is_batch()) {
    const auto [steps, verdict] = released([&] { return make_solver()(signals[0], first); });
    return py::make_tuple(x, coef, dual, steps, to_tuple(verdict));
  }

  std::vector<Outcome> outcomes(signals.count());
  const Index stride = x_only ? 0 : rows;
  released([&] {
    parallel_for(signals.count(), threads, 1 + kSamplesPerGrain / n, [&] {
      return [&, solve = make_solver()](Index k) mutable {
        outcomes[k] = solve(signals[k], Answer{first.x + k * n, first.coef + k * stride,
                                               first.dual + k * stride, false});
      };
    });
  });
  const auto each = [&](auto field) { return gather(outcomes, field); };
  return py::make_tuple(x, coef, dual, each([](auto& o) { return o.steps; }),
                        py::make_tuple(each([](auto& o) { return o.verdict.objective; }),
                                       each([](auto& o) { return o.verdict.gap; }),
                                       each([](auto& o) { return o.verdict.error; })));
}

inline void bind_batch(py::module_& module) {
  module.def("extent", [](py::handle signals) -> py::tuple {
    constexpr Index kBrief = 1 << 16;  // samples that are read before another thread could start
    const Doubles b = as_doubles(signals);
    const Index n = b.shape(b.ndim() - 1);
    if (b.ndim() == 1) {
      const auto measure = [&] { return extent_of(b.data(), n); };
      const auto [low, high, peak] = n < kBrief ? measure() : released(measure);
      return py::make_tuple(low, high, peak);
    }
    std::vector<Extent> extents(b.shape(0));
    released([&] {
      for (Index k = 0; k < std::ssize(extents); ++k) extents[k] = extent_of(b.data() + k * n, n);
    });
    return py::make_tuple(gather(extents, [](auto& e) { return e.low; }),
                          gather(extents, [](auto& e) { return e.high; }),
                          gather(extents, [](auto& e) { return e.peak; }));
  });
}

}  // namespace opreg::bindings
