// All that a polynomial needs to know of a run of samples, in a size that is free of its length.
#pragma once

#include "knots/method/small.hpp"

namespace opreg::knots {

// Σ pivots[m]·((Lz)[m] − targets[m])² + remainder, as a function of a state z. It is built by
// rotations without square roots (Gentleman's), so weights of any sizes keep their digits, and a
// direction that no sample observes has a pivot of exactly 0.
template <class Real, int Order>
struct Squares {
  using State = Vector<Real, Order>;

  Triangle<Real, Order> lower;
  State pivots, targets;
  Real remainder{};

  explicit Squares(int order) : lower(order), pivots(order), targets(order) {}
  int order() const { return pivots.order(); }

  // Adds weight·(row·z − target)².
  [[gnu::always_inline]] void add(Real weight, State row, Real target) {
    const Real one = constant<Real>(1);
#pragma GCC unroll 4
    for (int m = order() - 1; m >= 0; --m) {
      const Real entry = row[m], weighted = weight * entry, pivot = pivots[m] + weighted * entry;
      const auto seen = rounded(pivot) > std::numeric_limits<double>::min();
      const Real inverse = reciprocal(select(seen, pivot, one));
      const Real keep = select(seen, pivots[m] * inverse, one), take = weighted * inverse;
      const auto rotate = [&](Real& stored, Real& incoming) {
        const Real left_over = incoming - entry * stored;
        stored = keep * stored + take * incoming;
        incoming = left_over;
      };
      for (int l = 0; l < m; ++l) rotate(lower(m, l), row[l]);
      rotate(targets[m], target);
      pivots[m] = pivot, weight *= keep;
    }
    remainder += weight * target * target;
  }

  // Adds the squares of a later state, which is transitionᵀ·z.
  void add(const Squares& later, const Triangle<Real, Order>& transition) {
#pragma GCC unroll 4
    for (int m = order() - 1; m >= 0; --m) {
      if (rounded(later.pivots[m]) == 0) continue;
      State row(order());
      for (int l = 0; l < m; ++l) row[l] = later.lower(m, l);
      row[m] = 1;
      add(later.pivots[m], times(transition, row), later.targets[m]);
    }
    remainder += later.remainder;
  }

  // Minus half the gradient: the moments of the weighted residual.
  State moments(const State& z) const {
    State residual = targets - times(lower, z);
    for (int m = 0; m < order(); ++m) residual[m] *= pivots[m];
    return transposed_times(lower, residual);
  }

  // Σ w·x² for the polynomial with this state.
  double energy(const State& z) const {
    const State rotated = times(lower, z);
    double sum = 0;
    for (int m = 0; m < order(); ++m) sum += rounded(pivots[m] * rotated[m] * rotated[m]);
    return sum;
  }
};

// Moves the end of a transition past one more sample, whose position is t[0].
template <class Real, int Order, class Position>
[[gnu::always_inline]] inline void extend(Triangle<Real, Order>& transition, int order,
                                          const Position* t) {
  for (int l = 0; l + 1 < order; ++l) {
    const Real step = Real(t[l + 1]) - Real(t[0]);
    transition(l + 1, l) += step;
    for (int m = l + 2; m < order; ++m) transition(m, l) += step * transition(m, l + 1);
  }
}

// The transition over one run and then another.
template <class Real, int Order>
inline void extend(Triangle<Real, Order>& transition, int order,
                   const Triangle<Real, Order>& later) {
  for (int m = 1; m < order; ++m) {
    for (int l = 0; l < m; ++l) {
      transition(m, l) += later(m, l);
      for (int j = l + 1; j < m; ++j) transition(m, l) += transition(m, j) * later(j, l);
    }
  }
}

template <class Real, int Order>
struct Summary {
  using State = Vector<Real, Order>;

  // T, with (state at the end) = Tᵀ·(state at the start). Its entries are sums of products of
  // steps in t, all positive, so they are accurate however close the positions are.
  Triangle<Real, Order> transition;
  Squares<Real, Order> misfit;  // Σ w(x − b)², by the state at the start
  Real total_weight{};

  explicit Summary(int order) : transition(order), misfit(order) {}
  int order() const { return misfit.order(); }

  template <class Position>
  [[gnu::always_inline]] void append(const Position* t, Real weight, Real value) {
    State row(order());
    row[0] = constant<Real>(1);
    for (int m = 1; m < order(); ++m) row[m] = transition(m, 0);
    misfit.add(weight, row, value);
    total_weight += weight;
    extend(transition, order(), t);
  }

  void append(const Summary& later) {
    misfit.add(later.misfit, transition);
    total_weight += later.total_weight;
    extend(transition, order(), later.transition);
  }

  State state_after(const State& state) const { return transposed_times(transition, state); }
  State costate_after(const State& state, const State& costate) const {
    return divided(transition, costate - misfit.moments(state));
  }
  State costate_before(const State& state, const State& costate) const {
    return times(transition, costate) + misfit.moments(state);
  }
};

}  // namespace opreg::knots
