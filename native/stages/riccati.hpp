// Minimises Σ ½·weight·z² + load·z over the stages of a StageProblem, by Riccati's recursion.
//
// The state s of a stage is z₀ … z_top, and its control u the highest difference, z_order. Going
// backwards, the least cost of all later stages is kept as Σ ½δ_m·w_m² + γ_m·w_m, with w = Ls for
// a unit lower triangle L. Only w_top feels the control, so eliminating that adds two variances,
// and the rest is rotations: nothing cancels, whatever the weights.
#pragma once

#include <array>
#include <vector>

#include "linalg/rotation.hpp"
#include "stages/solver.hpp"
#include "support/lanes.hpp"

namespace opreg {

template <class Scalar>
class Riccati {
  using Vector = std::array<Scalar, kMaxOrder>;
  using Triangle = std::array<Scalar, kMaxOrder*(kMaxOrder - 1) / 2>;

 public:
  explicit Riccati(const StageProblem& problem)
      : problem_(problem), records_(problem.stages * record_size(problem.order)) {}

  // Calls kernel(order), with a constant for the common orders in double precision.
  template <class Kernel>
  void with_order(Kernel kernel) const {
    if constexpr (Machine<Scalar>) {
      if (problem_.order == 1) return run(kernel, Fixed<1>{});
      if (problem_.order == 2) return run(kernel, Fixed<2>{});
      if (problem_.order == 3) return run(kernel, Fixed<3>{});
      if (problem_.order == 4) return run(kernel, Fixed<4>{});
    }
    kernel(problem_.order);
  }

  // The weights are positive, and laid out like the unknowns.
  void factor(const double* weights) {
    with_order([&](auto order) {
      Triangle lower{};
      Vector variance;
      repeat(order, [&](int m) { variance[m] = Scalar(kFreeEnd); });
      for (Index i = problem_.stages - 1; i >= 0; --i) {
        const double *h = problem_.spacings + i * order, *weight = weights + i * (2 * order + 1);
        eliminate_control(order, h[order - 1], weight[order], lower, variance, record(order, i));
        step_back(order, h, weight, lower, variance);
      }
      first_lower_ = lower;
      first_variance_ = variance;
    });
  }

  // `z` holds the loads, and is overwritten by the minimiser and its multipliers. In the slots of
  // those, `defects` holds what each equation's right side exceeds its left by.
  void solve(Scalar* z, const Scalar* defects) {
    with_order([&](auto order) {
      const Vector slope = sweep_back(order, z, defects);
      Vector state{};
      repeat(order, [&](int m) {
        state[m] = -(first_variance_[m] * slope[m]);
        below(order, m, [&](int j) { state[m] -= first_lower_[at(m, j)] * state[j]; });
      });
      sweep_forward(order, state, z, defects);
    });
  }

  // Whether a stage's control is held by its own weight more than by the later stages.
  bool is_stiff(Index i) { return rounded(*record(problem_.order, i).keep) > 0.5; }

 private:
  static constexpr double kFreeEnd = 1e100;  // the variance of the state after the last stage

  // What the factor keeps of the cost after a stage, with that stage's control eliminated.
  struct Record {
    Scalar* keep;                // the share of δ_top and γ_top that is left
    Scalar *by_load, *by_state;  // u = −by_load·(load + h·γ_top) − by_state·w_top
    Scalar *delta, *lower;
  };
  static constexpr int record_size(int order) { return 3 + order * (order + 1) / 2; }
  Record record(int order, Index i) {
    Scalar* first = records_.data() + i * record_size(order);
    return {first, first + 1, first + 2, first + 3, first + 3 + order};
  }

  static constexpr int at(int m, int j) { return m * (m - 1) / 2 + j; }
  template <class Order, class Body>
  static void below(Order order, int m, Body body) {
    repeat(order, [&](int j) {
      if (j < m) body(j);
    });
  }
  template <class Kernel, class Order>
  [[gnu::flatten, gnu::noinline]] static void run(Kernel kernel, Order order) {
    kernel(order);
  }

  template <class Order>
  static void eliminate_control(Order order, double h, double weight, const Triangle& lower,
                                Vector& variance, Record kept) {
    const int top = order - 1;
    const Scalar own = reciprocal(Scalar(weight)), later = variance[top];
    variance[top] += h * (h * own);
    repeat(order, [&](int m) {
      kept.delta[m] = reciprocal(variance[m]);
      below(order, m, [&](int j) { kept.lower[at(m, j)] = lower[at(m, j)]; });
    });
    *kept.keep = later * kept.delta[top];
    *kept.by_load = own * *kept.keep;
    *kept.by_state = h * own * kept.delta[top];
  }

  // Writes each w in terms of the state before, and rotates it into that state's own weights.
  template <class Order>
  static void step_back(Order order, const double* h, const double* weight, Triangle& lower,
                        Vector& variance) {
    const Triangle later = std::exchange(lower, Triangle{});
    Vector incoming = variance;
    repeat(order, [&](int m) { variance[m] = reciprocal(Scalar(weight[m])); });
    repeat(order, [&](int m) {
      Vector row{};
      below(order, m + 1, [&](int j) {
        const Scalar entry = j < m ? later[at(m, j)] : Scalar(1.0);
        row[j] = j > 0 ? row[j] + entry : entry;
        if (j + 1 < order) row[j + 1] = h[j] * entry;
      });
      repeat(order, [&](int back) {
        const int c = order - 1 - back;
        if (c > m + 1) return;
        const Rotation<Scalar> rotation(row[c], incoming[m], variance[c]);
        below(order, c, [&](int j) { rotation.apply(lower[at(c, j)], row[j]); });
      });
    });
  }

  // Lᵀ(γ + δ·Ls), the gradient of the later cost at s. Returns w_top.
  template <class Order>
  static Scalar gradient_at(Order order, Record kept, const Scalar* slope, const Scalar* s,
                            Vector& gradient) {
    Scalar w{};
    repeat(order, [&](int m) {
      w = s[m];
      below(order, m, [&](int j) { w += kept.lower[at(m, j)] * s[j]; });
      gradient[m] = slope[m] + kept.delta[m] * w;
      below(order, m, [&](int j) { gradient[j] += kept.lower[at(m, j)] * gradient[m]; });
    });
    return w;
  }

  // Leaves in each stage the control at w = 0, and γ in place of the multipliers. Returns the γ of
  // the whole cost.
  template <class Order>
  Vector sweep_back(Order order, Scalar* z, const Scalar* defects) {
    const int top = order - 1, slots = 2 * order + 1;
    Vector slope{};
    for (Index i = problem_.stages - 1; i >= 0; --i) {
      const double* h = problem_.spacings + i * order;
      const Record kept = record(order, i);
      Scalar* stage = z + i * slots;
      const Scalar load = stage[order];
      stage[order] = -(*kept.by_load * (load + h[top] * slope[top]));
      slope[top] = *kept.keep * slope[top] - *kept.by_state * load;
      repeat(order, [&](int m) { stage[order + 1 + m] = slope[m]; });

      Vector gradient{};
      gradient_at(order, kept, slope.data(), defects + i * slots + order + 1, gradient);
      repeat(order, [&](int m) {
        slope[m] = stage[m] + gradient[m];
        if (m > 0) slope[m] += h[m - 1] * gradient[m - 1];
      });
      const Scalar* lower = i > 0 ? record(order, i - 1).lower : first_lower_.data();
      repeat(order, [&](int back) {
        const int m = top - back;
        below(order, m, [&](int j) { slope[j] -= lower[at(m, j)] * slope[m]; });
      });
    }
    return slope;
  }

  template <class Order>
  void sweep_forward(Order order, Vector state, Scalar* z, const Scalar* defects) {
    const int top = order - 1, slots = 2 * order + 1;
    for (Index i = 0; i < problem_.stages; ++i) {
      const double* h = problem_.spacings + i * order;
      const Record kept = record(order, i);
      Scalar* stage = z + i * slots;
      repeat(order, [&](int m) {
        stage[m] = state[m];
        state[m] += defects[i * slots + order + 1 + m];
        if (m < top) state[m] += h[m] * state[m + 1];
      });
      Vector gradient{};
      const Scalar w = gradient_at(order, kept, stage + order + 1, state.data(), gradient);
      stage[order] -= *kept.by_state * w;
      state[top] += h[top] * stage[order];
      repeat(order, [&](int m) { stage[order + 1 + m] = gradient[m]; });
    }
  }

  const StageProblem& problem_;
  std::vector<Scalar> records_;
  Triangle first_lower_{};
  Vector first_variance_{};
};

}  // namespace opreg
