// The group fused lasso on K + 1 segments, in terms of one number for each of its K change points.
//
// Since r‖Δ‖ is the least of ‖Δ‖²/(2z) + r²z/2 over z ≥ 0, the problem is to minimise over z
//   f(z) = Σ r²z/2 + min over x of [Σ w(x − b)²/2 + Σ ‖Δx‖²/(2z)],
// which is smooth and convex (Wytock, Sra and Kolter, 2014). The inner problem smooths each channel
// as a random walk whose steps have variances z. A Kalman filter from each end solves it with no
// trouble from z = 0, which joins two segments, or from w = 0. With the dual u = Δx/z, the gradient
// of f is (r² − ‖u‖²)/2.
#pragma once

#include <vector>

#include "support/simd.hpp"

namespace opreg::groups {

using Doubles = std::vector<double>;

// Arrays with channels hold those of one segment, or of one change point, together.
class Segments {
 public:
  explicit Segments(Index channels) : channels_(channels) {}

  Doubles weights, means;    // of each segment and channel
  Doubles radii, variances;  // r and z
  Doubles levels, duals;     // x and u, which `minimise` sets
  Doubles dual_norms;

  // Takes at most `most` Newton steps, and returns whether ‖u‖/r is then within `tolerance` of 1
  // where z > 0, and below 1 + tolerance elsewhere, or as near as rounding lets it come.
  bool minimise(int most, double tolerance);
  Index steps() const { return steps_; }

 private:
  Index size() const { return std::ssize(radii); }
  double smooth(const Doubles& z);
  double violation() const;
  void measure_curvature();
  void multiply(const Doubles& v, Doubles& product);
  void precondition(const Doubles& v, Doubles& result) const;
  void solve_on_free(const Doubles& target, Doubles& direction);
  Doubles newton_direction(const Doubles& target);
  bool descend(const Doubles& direction, double& value);

  Index channels_, steps_ = 0;
  Doubles left_precisions_, left_means_;
  // Each channel's −∂u_i/∂z_j is G_ij·u_j, where G_ij = G_jj·Π decay_k over i ≤ k < j.
  Doubles greens_, decays_;
  Doubles roots_, correlations_;  // √H_jj, and H_j,j+1 over those roots, for the Hessian H
  std::vector<char> free_;
  Doubles carried_;
};

}  // namespace opreg::groups
