// The data of a problem, as the kernels read them.
#pragma once

#include <algorithm>
#include <functional>

#include "knots/knots.hpp"
#include "knots/method/small.hpp"

namespace opreg::knots {

// An array, or ones in place of a null pointer, with no branch.
class OrOnes {
 public:
  explicit OrOnes(const double* values)
      : values_(values ? values : &kOne), mask_(values ? -1 : 0) {}
  double operator[](Index i) const { return values_[i & mask_]; }

 private:
  static constexpr double kOne = 1;
  const double* values_;
  Index mask_;
};

// A *site* is the sample at which a knot's jump takes place: row r has the site r + 1.
struct Samples : Trend {
  const double* b;
  OrOnes weights, scales;
  double level, range;  // of the observed samples. The kernels work on b − level.
  double lightest = 1, heaviest = 1;
  bool has_missing = false;
  double lam, unit_bound;

  explicit Samples(const Problem& problem);

  bool is_site(Index i) const { return 0 < i && i <= rows(); }
  // The most that the last entry of the costate may be.
  template <class Real = double>
  Real bound(Index site) const {
    return Real(unit_bound) * abs(scales[site - 1]);
  }
  double least_scale(Index first_site, Index end_site) const;
  bool touches_missing(Index site) const;
  void set_lam(double value);

  template <class Real>
  Real value(Index i) const {
    return Real(b[i]) - Real(level);
  }
  template <class Real>
  Real step(Index from, Index to) const {
    return Real(t[to]) - Real(t[from]);
  }
};

struct Knot {
  Index site;
  int sign;
  double size = 0;  // of its jump
};

// A row whose dual may be outside its box: by `excess`, give or take `noise`.
struct Peak {
  Index site = 0;
  int sign = 0;
  double excess = 0, noise = 0;
  Index first = site, last = site;  // of the stretch of such rows that it is the worst of
};

void sort_by_site(std::vector<Peak>& peaks);

// Turns the last entries of costates into y, for these rows. Returns the largest of those entries.
double rescale(const Samples& samples, Index first_row, Index end_row, double* dual);

// Throws std::overflow_error, with the bytes as its message, if they pass the limit.
void require_memory(double bytes, double limit);

// Enough work to pay for starting a thread.
inline constexpr Index kSamplesPerTask = 1 << 16;

// `parallel_for`, compiled once for all the precisions and orders.
void run_tasks(Index count, int threads, Index grain, const std::function<void(Index)>& task);

// One piece's polynomial, by Horner's rule, so that no error grows along the piece.
template <class Real, int Order>
class Polynomial {
 public:
  Polynomial(const Vector<Real, Order>& state, const double* t)
      : state_(state), nodes_(state.order()) {
    std::copy_n(t, state.order(), nodes_.begin());
  }

  Real operator()(double t) const {
    Real value = state_.back();
    for (int m = state_.order() - 2; m >= 0; --m) {
      value = value * (Real(t) - Real(nodes_[m])) + state_[m];
    }
    return value;
  }

 private:
  Vector<Real, Order> state_;
  Vector<double, Order> nodes_;
};

// Carries a costate past the sample at t[0], either way, by running sums of the weighted residual.
// With a `kSign` of 1 nothing is subtracted, so that it carries the sizes of those sums' terms.
template <bool kForward, int kSign = kForward ? -1 : 1, class Real, int Order>
[[gnu::always_inline]] inline void pass_sample(Vector<Real, Order>& costate, const double* t,
                                               Real force) {
  const auto add = [](Real& sum, Real term) { sum = kSign > 0 ? sum + term : sum - term; };
  if constexpr (kForward) add(costate[0], force);
  for (int l = 1; l < costate.order(); ++l) {
    const int m = kForward ? l : costate.order() - l;
    add(costate[m], (Real(t[m]) - Real(t[0])) * costate[m - 1]);
  }
  if constexpr (!kForward) add(costate[0], force);
}

}  // namespace opreg::knots
