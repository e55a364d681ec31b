// The duality gap of a point that has been refined on its face.
//
// The gap bounds ½(x − x*)ᵀH(x − x*), but that of a pair rounded to doubles is about ε‖|D||x|‖₁,
// which proves little. Refinement leaves the activity and the residual of the pair *before* its
// rounding, and their gap can be as small as is needed. It has a term for each optimality
// condition.
#pragma once

#include <algorithm>

#include "interior/system.hpp"

namespace opreg {

struct DualityGap {
  double face;          // from the activity off the support
  double stationarity;  // from the residual
  double signs;         // from an activity on the support that has the wrong sign
  double box;           // from clipping the dual into its box

  // What refinement can lower, and what only another face can.
  double linear() const { return face + stationarity; }
  double combinatorial() const { return signs + box; }
  double total() const { return linear() + combinatorial(); }
};

// A measurement has twice the digits of a double, so below this share of its terms it is zero.
inline constexpr double kMeasurementNoise = 16 * kEpsilon * kEpsilon;
// A singular value below this share of the matrix's entries is their rounding, and counts as zero.
inline constexpr double kRankTolerance = 16 * kEpsilon;
// Up to this condition number, a step shows a singular value of any size above that tolerance.
inline constexpr double kRankRevealing = 1e28;

// By how much a dual may lie outside its box, counting its own rounding.
template <class Ends, class Real>
auto possible_overshoot(const Ends& intervals, Index i, Real dual) {
  using Lane = decltype(rounded(dual));
  return max(overshoot(intervals, i, dual) + kRoundoff<Real> * abs(rounded(dual)), Lane{});
}

// For the point that the system's last step has reached, on a factor of this condition number.
template <System S>
DualityGap duality_gap(S& system, const Point<typename S::Real>& point,
                       const typename S::Lane* signs, const Energies& energies, double condition,
                       bool is_flat) {
  using Lane = typename S::Lane;
  const Lane* schur = system.schur_diagonal();
  const auto* dual_step = system.dual_step();
  const auto intervals = system.intervals();
  const double zero = kMeasurementNoise * kMeasurementNoise * (energies.size + energies.misfit);
  Lane off{}, off_energy{}, wrong{}, clipped{}, dual_energy{}, dual_step_energy{};
  Lane penalty{}, shrinkage{};
  for (Index i = 0; i < system.rows(); ++i) {
    const Lane activity = rounded(point.activity[i]), dual = rounded(point.dual[i]);
    const Lane energy = activity * activity * rough_reciprocal(schur[i]);
    const Lane over = possible_overshoot(intervals, i, point.dual[i]),
               change = rounded(dual_step[i]);
    const auto is_off = signs[i] == 0;
    const Lane cost = intervals.unit(i) * abs(activity);
    off += select(is_off, cost, Lane{});
    off_energy += select(is_off, energy, Lane{});
    wrong += select(signs[i] * activity < 0 && energy > zero, cost, Lane{});
    // Shrinking the whole dual also brings it inside, unless the end is 0. It costs that share of
    // the objective, which is little enough only where no more than the objective is promised.
    const Lane end = abs(intervals.end(i, intervals.nearer_side(i, dual)));
    const auto is_shrunk = (is_flat ? end : Lane{}) > 0;
    clipped += select(is_off && !is_shrunk, schur[i] * over * over, Lane{});
    if (is_flat) {
      shrinkage = max(shrinkage, select(is_off && is_shrunk, over / end, Lane{}));
      penalty += intervals.cost(i, activity);
    }
    dual_energy += schur[i] * dual * dual;
    dual_step_energy += schur[i] * change * change;
  }

  // With no curvature, a force costs its product with x − x*, which is taken to be of x's size.
  if (is_flat) {
    const auto work = [&](double force) { return 2 * std::sqrt(force * energies.size); };
    const double box =
        work(sum_of(clipped)) + max_of(shrinkage) * (sum_of(penalty) + energies.misfit);
    return {2 * sum_of(off), work(energies.residual), 2 * sum_of(wrong), box};
  }

  // Along a singular value of rounding, the dual or a free unknown drifts, and nothing else moves.
  const Residuals residuals = system.residuals(point);
  const double drift = residuals.free_step + system.may_be_redundant() * sum_of(dual_step_energy);
  const bool only_drifts =
      condition <= kRankRevealing && energies.step < kRankTolerance * kRankTolerance * drift;

  const bool on_face = (only_drifts && system.may_be_redundant()) || sum_of(off_energy) <= zero;
  const double free_zero = zero + kMeasurementNoise * kMeasurementNoise * sum_of(dual_energy);
  const bool feasible = only_drifts || residuals.free <= free_zero;
  // On the face, the curvature along free unknowns is at least the square of the rank tolerance.
  const double free = feasible ? 0 : residuals.free / (kRankTolerance * kRankTolerance);
  return {on_face ? 0 : 2 * sum_of(off), (residuals.curved + free) / 2, 2 * sum_of(wrong),
          residuals.lightness * sum_of(clipped)};
}

}  // namespace opreg
