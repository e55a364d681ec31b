// What the interior-point method and its finish ask of the linear algebra.
//
// The problem is  min ½xᵀHx − cᵀx + ‖Dx + e‖₁, and a System holds one instance of it:
//
//   Real, Lane               the working precision, and a double or a pack of the same width
//   ladder()                 see Ladder
//   rows()                   entries of a row vector; those that are only padding are zero rows
//   stride()                 how far apart neighbouring rows of one kind are, or 0
//   schur_diagonal()             for each row about dᵀH⁻¹d: the activity that a unit of dual makes
//   start(point)             sets x and the dual to the caller's values
//   measure(point)           recomputes activity and residual, with twice the digits of a double
//   add_dual_step(point)          adds Dᵀ·dual_step() to the residual
//   settle(point)            may move x to clear the residual; call it after either of those
//   factor(theta, condition)   factors H + Dᵀ diag(theta)⁻¹ D; condition bounds schur_diagonal /
//   theta solve(point, target)     finds the step with zero residual and  activity = target +
//   theta·Δdual;
//                            a null target is zero
//   dual_step()              Δdual of that step
//   advance(point, length)   takes the step, updating activity and residual without measuring them
//   energies(point)          see Energies
//   dual_infeasibility(point)        the largest |residual| / (|D|ᵀ1) on a missing sample
//   activity_noise(point, out)  for each row, the size of an activity that is only rounding
#pragma once

#include <vector>

#include "support/double_double.hpp"

namespace opreg {

template <class Real>
struct Point {
  std::vector<Real> x, residual;     // residual = Hx − c + Dᵀ·dual
  std::vector<Real> dual, activity;  // activity = Dx + e
};

// The rigidities, schur_diagonal / theta, that a System can factor, from the cheapest up.
struct Ladder {
  const double* condition;
  int top;
  int safe;  // the highest level at which a step may start from a large activity
};

// Squared norms, all in the units of the objective.
struct Energies {
  double misfit;    // of x − b
  double size;      // of x
  double step;      // of the last step in x
  double residual;  // in the dual norm
};

template <class System>
double scalar_rows(const System& system) {
  return double(system.rows() * sizeof(typename System::Lane) / sizeof(double));
}

// The theta of a row that resists nothing, relative to its schur_diagonal.
inline constexpr double kInactive = 1e100;

// An activity below this share of |D||x| is rounding noise.
inline constexpr double kActivityNoise = 4 * kEpsilon;

}  // namespace opreg
