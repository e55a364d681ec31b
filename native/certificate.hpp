// The test that decides whether a pair (x, y) solves  min λ‖Dx‖₁ + ½ Σ wᵢ(xᵢ − bᵢ)²  exactly.
// A route adds every row and every sample, in any order and with its own products, and asks for
// the verdict. docs/solvers.md states the inequality.
#pragma once

#include "linalg/csr.hpp"
#include "support/simd.hpp"

namespace opreg {

struct Verdict {
  double objective;  // ‖Dx‖₁ + Σ wᵢ(xᵢ − bᵢ)²/(2λ)
  double gap;        // relative to the objective
  bool exact;
};

template <Machine T>
class Certificate {
 public:
  explicit Certificate(double lam) : lam_(lam) {}

  // activity = (Dx)ᵢ and magnitude = (|D||x|)ᵢ.
  void add_row(T activity, T magnitude, T y) {
    penalty_ += abs(activity);
    slack_ += abs(activity) - y * activity;
    row_rounding_ += magnitude;
    largest_dual_ = max(largest_dual_, abs(y));
  }

  // adjoint = (Dᵀy)ᵢ and magnitude = (|D|ᵀ|y|)ᵢ, for a sample of weight 1.
  void add_sample(T x, T b, T adjoint, T magnitude) {
    const T one = splat<T>(1);
    accumulate(x, b, adjoint, magnitude, one, one);
  }

  // The same with a weight. The dual is feasible only if the adjoint on a missing sample vanishes,
  // so there it must be rounding noise: `full_adjoint` is (|D|ᵀ1)ᵢ·max|y|, or any lower bound of
  // it.
  void add_sample(T x, T b, T adjoint, T magnitude, T weight, T full_adjoint) {
    const auto missing = weight == 0;
    accumulate(x, b, adjoint, magnitude, weight, select(missing, T{}, 1 / weight));
    dual_infeasibility_ +=
        select(missing, max(abs(adjoint) - kRelativeGap * full_adjoint, T{}), T{});
  }

  Verdict verdict() const {
    // Dividing through by a large λ keeps every term finite up to λ = 1e300.
    const double unit = max(lam_, 1.0), lam = lam_ / unit, noise = 16 * kEpsilon;
    const double value = lam * sum_of(penalty_) + sum_of(misfit_) / (2 * unit);
    const double gap = lam * sum_of(slack_) + sum_of(residual_) / (2 * unit);
    const double allowed = kRelativeGap * value + noise * lam * sum_of(row_rounding_) +
                           noise * noise * sum_of(sample_rounding_) / unit;
    const bool feasible = max_of(largest_dual_) <= 1 && sum_of(dual_infeasibility_) == 0;
    // A gap made of squares that overflow or underflow proves nothing.
    const double size = sum_of(size_);
    const bool in_range = std::isfinite(allowed) && (size == 0 || size > 1e-100);
    return {lam > 0 ? value / lam : sum_of(penalty_), gap == 0 ? 0 : gap / value,
            feasible && in_range && gap <= allowed};
  }

 private:
  static constexpr double kRelativeGap = 1e-12;

  void accumulate(T x, T b, T adjoint, T magnitude, T weight, T inverse_weight) {
    const T force = weight * (x - b), residual = force + lam_ * adjoint;
    const T rounding = weight * abs(b) + lam_ * magnitude;
    size_ += rounding;
    misfit_ += force * (x - b);
    residual_ += residual * residual * inverse_weight;
    sample_rounding_ += rounding * rounding * inverse_weight;
  }

  double lam_;
  T penalty_{}, slack_{}, row_rounding_{}, largest_dual_{};
  T size_{}, misfit_{}, residual_{}, sample_rounding_{}, dual_infeasibility_{};
};

// The verdict for any sparse D. `weights` may be null, for all ones.
Verdict certify(const Csr& d, const double* b, const double* weights, double lam, const double* x,
                const double* y);

// An operator known only by activity = Dx and adjoint = Dᵀy. In magnitude the sizes are at most
// |D||x| and |D|ᵀ|y|, or on a missing sample (|D|ᵀ1)·max|y|.
struct Products {
  Index rows, columns;
  const double *activity, *activity_size, *adjoint, *adjoint_size;
};

Verdict certify(const Products& d, const double* b, const double* weights, double lam,
                const double* x, const double* y);

}  // namespace opreg
