// What a pair (x, y), as stored in doubles, proves about  min λ‖Dx‖₁ + ½ Σ wᵢ(xᵢ − bᵢ)².
//
// Let r = w(x − b) + λDᵀy. If y has the signs of Dx, then x is the minimiser for the data b + r/w,
// and the minimiser depends on the data non-expansively. For differences on a graph it does so in
// the maximum norm, and Dx has no rounding, so one pass settles the matter. For any other D the
// rounding of Dx usually hides the answer, and interior/duality_gap.hpp must find it.
#pragma once

#include "linalg/csr.hpp"
#include "support/simd.hpp"

namespace opreg {

struct Verdict {
  double objective;  // ‖Dx‖₁ + Σ wᵢ(xᵢ − bᵢ)²/(2λ)
  double gap;        // relative to the objective
  double error;      // a bound on max|x − x*| over the observed samples; may be infinite
};

// Takes the edges and the samples of a graph, in any order.
template <Machine T>
class GraphCertificate {
 public:
  explicit GraphCertificate(double lam) : lam_(lam) {}

  // The row is scale·step.
  void add_edge(T step, T scale, T y) {
    const T activity = scale * step, slack = abs(activity) - y * activity;
    penalty_ += abs(activity);
    slack_ += slack;
    unmet_steps_ += select(slack > 0, abs(step), T{});
    largest_dual_ = max(largest_dual_, abs(y));
  }

  // `adjoint` is (Dᵀy)ᵢ, for a sample of weight 1.
  void add_sample(T x, T b, T adjoint) {
    const T residual = (x - b) + lam_ * adjoint;
    misfit_ += (x - b) * (x - b);
    residual_ += residual * residual;
    backward_error_ = max(backward_error_, abs(residual));
  }

  // What is left on a missing sample flows on to the observed ones, at worst all to the lightest.
  void add_sample(T x, T b, T adjoint, T weight) {
    const auto missing = weight == 0;
    const T inverse = select(missing, T{}, 1 / weight);
    const T residual = weight * (x - b) + lam_ * adjoint;
    misfit_ += weight * (x - b) * (x - b);
    residual_ += residual * residual * inverse;
    backward_error_ = max(backward_error_, abs(residual) * inverse);
    infeasibility_ += select(missing, abs(residual), T{});
    lightness_ = max(lightness_, inverse);
  }

  Verdict verdict() const {
    // Dividing through by a large λ keeps every term finite up to λ = 1e300.
    const double unit = max(lam_, 1.0), lam = lam_ / unit;
    const double value = lam * sum_of(penalty_) + sum_of(misfit_) / (2 * unit);
    const double gap = lam * sum_of(slack_) + sum_of(residual_) / (2 * unit);
    const double error = max_of(backward_error_) + sum_of(unmet_steps_) +
                         sum_of(infeasibility_) * max_of(lightness_);
    const bool feasible = max_of(largest_dual_) <= 1 && std::isfinite(gap);
    return {value / lam, gap == 0 ? 0 : gap / value, feasible ? error : HUGE_VAL};
  }

 private:
  double lam_;
  T penalty_{}, slack_{}, unmet_steps_{}, largest_dual_{};
  T misfit_{}, residual_{}, backward_error_{}, infeasibility_{}, lightness_{};
};

// For a D whose rows are each a multiple of the difference of two samples, or zero. `weights` may
// be null, for all ones.
Verdict certify(const Csr& d, const double* b, const double* weights, double lam, const double* x,
                const double* y);

// The objective of an x whose Dx is `coef`.
double objective(const double* coef, Index rows, const double* b, const double* weights,
                 Index samples, double lam, const double* x);

}  // namespace opreg
