// What the interior-point method and its finish ask of the linear algebra, for the problem
//
//     min ½xᵀHx − cᵀx + max yᵀ(Dx + e) − ½yᵀKy,
//
// where each y lies in its row's interval. With [−1, 1] and no curvature K, that is ‖Dx + e‖₁.
// Every step solves the augmented system [H Dᵀ; D −Θ], in which Θ is diagonal.
#pragma once

#include <concepts>
#include <vector>

#include "interior/intervals.hpp"

namespace opreg {

template <class Real>
struct Point {
  std::vector<Real> x, residual;     // residual = Hx − c + Dᵀ·dual
  std::vector<Real> dual, activity;  // activity = Dx + e − K·dual
};

// The condition numbers, max theta_scale / θ, that a System can factor, from the cheapest up.
// A lower level amounts to a larger dual regularisation.
struct Ladder {
  const double* condition;
  int top;
  int safe;  // the highest level at which a step may start from a large activity
};

// Squared norms, all in the units of the objective.
struct Energies {
  double misfit;    // of x − b, and of the dual under K
  double size;      // of x
  double step;      // of the last step in x
  double residual;  // in the dual norm, which is bounded where H is small
};

// What the certificate needs besides. A free unknown, such as a missing sample, has no curvature.
struct Residuals {
  double curved;     // Σ residual²/H over the unknowns that are not free
  double free;       // the residual's squared norm over those that are
  double free_step;  // and that of their last step
  double lightness;  // the most by which H falls short of what `schur_diagonal` assumes
};

// One instance of the problem, with a factor and the last step. `Real` is the working precision,
// and `Lane` a double or a pack of the same width. Rows that only pad a pack are zero rows.
template <class S, class Real = typename S::Real, class Lane = typename S::Lane>
concept System = requires(S system, Point<Real> point, const Lane* by_row, Lane* out, double s) {
  { system.ladder() } -> std::same_as<Ladder>;
  { system.rows() } -> std::same_as<Index>;
  // How far apart neighbouring rows of one kind are, or 0.
  { system.stride() } -> std::same_as<Index>;
  // False only if the pattern proves the rows independent, but for a few exact relations.
  { system.may_be_redundant() } -> std::same_as<bool>;
  // About the diagonal of DH⁻¹Dᵀ.
  { system.schur_diagonal() } -> std::same_as<const Lane*>;
  // What the least θ of each row is a share of: the same, or less if the factor can bear it.
  { system.theta_scale() } -> std::same_as<const Lane*>;
  // A UnitBox or Intervals.
  system.intervals();

  // Sets x and the dual to the caller's values.
  system.start(point);
  // Computes the activity and the residual afresh, with twice the digits of a double.
  system.measure(point);
  // Brings the residual and the activity up to date with a change of dual_step() in the dual.
  system.add_dual_step(point);
  // May move x to clear the residual. It follows either of the last two.
  system.settle(point);

  // Factors for this Θ, of which `s` bounds the condition number.
  system.factor(by_row, s);
  // Finds the step that leaves no residual, and  activity = target + Θ·Δdual. Null is zero.
  system.solve(point, by_row);
  { system.dual_step() } -> std::same_as<Real*>;
  // Takes a share `s` of the step. The activity and the residual are updated, not measured, so they
  // belong to the point before its rounding.
  system.advance(point, s);

  { system.energies(point) } -> std::same_as<Energies>;
  { system.residuals(point) } -> std::same_as<Residuals>;
  // The largest |residual| / (|D|ᵀ1) on a missing sample.
  { system.dual_infeasibility(point) } -> std::same_as<double>;
  // For each row, the size of an activity that the rounding of x could cause.
  system.activity_noise(point, out);
};

template <System S>
using IntervalsOf = decltype(std::declval<S>().intervals());

template <System S>
double scalar_rows(const S& system) {
  return double(system.rows() * sizeof(typename S::Lane) / sizeof(double));
}

// The θ of a row that constrains nothing, relative to its entry of the Schur diagonal.
inline constexpr double kInactive = 1e100;

// An activity below this share of |D||x| may be the rounding of x.
inline constexpr double kActivityNoise = 4 * kEpsilon;

}  // namespace opreg
