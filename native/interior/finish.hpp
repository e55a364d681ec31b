// Turns a guess of the signs of Dx into the exact minimiser, or says that it cannot.
//
// On a face the problem is linear: the dual is at an end on the support, and the other rows are
// constraints Dx = 0. These get a tiny dual regularisation, and iterative refinement removes both
// it and the rounding; dependent rows need no special care. Rows that then break the optimality
// conditions change sides, for as long as that keeps helping.
#pragma once

#include <algorithm>
#include <limits>
#include <utility>

#include "interior/answer.hpp"
#include "interior/duality_gap.hpp"
#include "interior/settings.hpp"
#include "support/interrupt.hpp"

namespace opreg {

enum class Outcome { kExact, kWrongSigns, kImprecise };

template <System S>
class Finish : FinishSettings {
  using Real = typename S::Real;
  using Lane = typename S::Lane;

 public:
  explicit Finish(S& system) : system_(system) {}

  // Call when the system holds a new problem, with the accuracy that is wanted of x.
  void reset(Accuracy accuracy) {
    for (auto* row_vector : {&signs_, &theta_, &noise_}) {
      row_vector->assign(system_.rows(), Lane{});
    }
    ladder_ = system_.ladder();
    intervals_ = system_.intervals();
    needed_level_ = 0;
    accuracy_ = accuracy;
  }

  std::vector<Lane>& signs() { return signs_; }
  double objective() const { return objective_; }
  double relative_gap() const { return over(gap_.total(), resolved_objective()); }
  double error() const { return accuracy_.error_for(gap_.total()); }

  // The result, with ties cleared from the coefficients and rounding from the dual.
  Lane x(Index j) const { return rounded(point_.x[j]); }
  Lane coef(Index i) const {
    const Lane activity = rounded(point_.activity[i]);
    const Lane size = signs_[i] * activity;
    // A row may count for little in the objective, and still hold up much of x.
    const double rounding = kRankTolerance * kRankTolerance * (energies_.size + energies_.misfit);
    const auto moves_x = size * abs(size) > rounding * system_.schur_diagonal()[i];
    const Lane least = min(noise_[i], surely_a_knot_ / intervals_.unit(i));
    return select(moves_x || size > least, activity, Lane{});
  }
  Lane dual(Index i) const { return rounded(on_face(i, point_.dual[i], Lane{})); }

  // Makes an unfinished point the result, with the signs for a more precise finish to try.
  void give_up_at(const Point<Real>& point) {
    point_ = point;
    gap_ = {HUGE_VAL, 0, 0, 0};
    for (Index i = 0; i < system_.rows(); ++i) {
      point_.dual[i] = on_face(i, point.dual[i], signs_[i]);
    }
  }

  // `from` has its activity and residual. `patience` is how many rounds may fail to beat the least
  // count of violations so far, and `most` is how many the first round may find.
  Outcome run(const Point<Real>& from, int patience, double most = HUGE_VAL) {
    point_ = from;
    needed_level_ = std::min(needed_level_, std::max(ladder_.safe, 1));  // other signs, other needs
    if constexpr (!IntervalsOf<S>::kIsUnitBox) {
      // Constraints make rows dependent, and their duals drift by the updates' rounding over θ.
      needed_level_ = 0;
      system_.measure(point_);
    }
    for (double fewest = kFewViolations + kMostWrongShare * scalar_rows(system_);;) {
      impose_signs();
      // A rough solve shows most violators, and only the last round needs every digit.
      if (!refine(Goal::kRough)) return Outcome::kImprecise;
      double violations = exchange_violators();
      if (violations == 0) {
        if (!polish()) return Outcome::kImprecise;
        violations = exchange_violators();
      }
      if (violations == 0) return settle_ties();
      if (violations > std::min(most, kDivergence * fewest + kFewViolations)) {
        return Outcome::kWrongSigns;
      }
      most = HUGE_VAL;
      if (violations > kProgress * fewest) patience -= 1 + kCostOfLevel * level_;
      if (patience < 0) return Outcome::kWrongSigns;
      fewest = std::min(fewest, violations);
    }
  }

 private:
  enum class Goal { kRough, kExact };

  // The dual at the end that `sign` names, or without one, clipped into its interval.
  Real on_face(Index i, Real dual, Lane sign) const {
    const Lane side = select(sign != 0, sign, intervals_.nearer_side(i, rounded(dual)));
    const Lane end = intervals_.end(i, side);
    return select(sign != 0 || side * rounded(dual) > side * end, Real(end), dual);
  }

  void impose_signs() {
    Real* change = system_.dual_step();
    for (Index i = 0; i < system_.rows(); ++i) {
      const Real dual = point_.dual[i];
      point_.dual[i] = on_face(i, dual, signs_[i]);
      change[i] = point_.dual[i] - dual;
    }
    system_.add_dual_step(point_);
    system_.settle(point_);
    factor_at(std::min(needed_level_, ladder_.safe));
  }

  bool polish() {
    remeasure();
    return refine(Goal::kExact);
  }

  void remeasure() {
    system_.measure(point_);
    system_.settle(point_);
    system_.activity_noise(point_, noise_.data());
  }

  // Each level starts from the small activity that the one before has left. A tiny θ would turn a
  // large one into a right-hand side whose rounding swamps the step.
  void factor_at(int level) {
    level_ = level;
    const Lane *schur = system_.schur_diagonal(), *scale = system_.theta_scale();
    const Lane active = splat<Lane>(1 / ladder_.condition[level]);
    for (Index i = 0; i < system_.rows(); ++i) {
      theta_[i] = select(signs_[i] != 0, kInactive * schur[i], active * scale[i]);
    }
    system_.factor(theta_.data(), ladder_.condition[level]);
  }

  // False if it stalls at the top of the ladder.
  bool refine(Goal goal) {
    double excess_before = HUGE_VAL, step_before = HUGE_VAL;
    for (int stalls = 0;;) {
      poll();
      system_.solve(point_, nullptr);
      system_.advance(point_, 1);
      energies_ = system_.energies(point_);
      energies_.size += accuracy_.spread;
      const bool stale = goal == Goal::kExact && energies_.step > kLongStep * resolved_size();
      double excess = excess_error(goal);
      const bool rounded_is_done = excess <= 1;
      if (goal == Goal::kExact && rounded_is_done) excess = excess_gap();
      if (excess <= 1 && !stale && level_ >= needed_level_) return true;
      if (stale) remeasure();

      // Beyond the rounding of x, the gap may rest on a floor while the steps still shrink.
      const bool hasty = level_ == 0 && ladder_.top > 0 && !rounded_is_done;
      const double gain = hasty ? kBriskGain : kLeastGain;
      const bool slow = !(excess * gain < excess_before) &&
                        !(rounded_is_done && energies_.step * gain < step_before);
      // Rows with offsets can leave a face empty, and then no level gains anything.
      const bool is_stuck = level_ > 0 && excess > kStuck * excess_before;
      if (!IntervalsOf<S>::kIsUnitBox && goal == Goal::kRough && is_stuck) return false;
      excess_before = excess, step_before = energies_.step;
      if (level_ < needed_level_ || (slow && (hasty || ++stalls > kMostStalls))) {
        if (level_ == ladder_.top) return false;
        factor_at(level_ + 1);
        needed_level_ = std::max(needed_level_, level_);
        excess_before = step_before = HUGE_VAL;
        stalls = 0;
      }
    }
  }

  double resolved_size() const { return energies_.size + kVanishing * energies_.misfit; }

  static double over(double error, double allowed) {
    return error / (allowed + std::numeric_limits<double>::min());
  }

  // The squared error of the linear solve, as a multiple of what the goal allows.
  double excess_error(Goal goal) {
    const Lane* schur = system_.schur_diagonal();
    Lane penalty{}, dual_energy{}, largest_dual{}, unmet{}, unmet_energy{}, trace{};
    for (Index i = 0; i < system_.rows(); ++i) {
      const Lane dual = rounded(point_.dual[i]), activity = abs(rounded(point_.activity[i]));
      const Lane off_support = select(signs_[i] == 0, activity, Lane{});
      penalty += select(signs_[i] == 0, Lane{}, intervals_.cost(i, rounded(point_.activity[i])));
      dual_energy += schur[i] * dual * dual;
      trace += schur[i];
      largest_dual = max(largest_dual, abs(dual));
      if (goal == Goal::kRough) {
        unmet_energy += off_support * off_support * rough_reciprocal(schur[i]);
      } else {
        unmet += intervals_.unit(i) * max(off_support - kForgivenNoise * noise_[i], Lane{});
      }
    }
    objective_ = sum_of(penalty) + energies_.misfit / 2 + accuracy_.least_objective;

    const double unbalanced = over(energies_.residual, kResidualOfObjective * objective_ +
                                                           kResidualOfDual * sum_of(dual_energy));
    if (goal == Goal::kRough) {
      return kRoughSlackening * unbalanced +
             over(sum_of(unmet_energy), kRoughActivity * resolved_size());
    }
    const double off_face = over(sum_of(unmet), kActivityOfObjective * objective_);
    const double least_dual = kEpsilon * std::sqrt(energies_.size / sum_of(trace));
    const double infeasible = over(system_.dual_infeasibility(point_),
                                   kInfeasibility * std::max(max_of(largest_dual), least_dual));
    return unbalanced + off_face * off_face + infeasible * infeasible +
           over(energies_.step, kStepOfMisfit * energies_.misfit + kStepOfSize * energies_.size);
  }

  // The objective is no more accurate than the rounding of x.
  double resolved_objective() const { return objective_ + kStepOfSize * energies_.size; }

  // What each half of the gap may be.
  double allowed_gap() const {
    return std::min(accuracy_.sufficient_gap(), kRelativeGap * resolved_objective()) / 2;
  }

  double excess_gap() {
    gap_ = duality_gap(system_, point_, signs_.data(), energies_, ladder_.condition[level_],
                       accuracy_.is_flat());
    return over(gap_.linear(), allowed_gap());
  }

  // Moves the rows that clearly break the optimality conditions to the other side, and counts them.
  double exchange_violators() {
    const Lane* schur = system_.schur_diagonal();
    const double count = scalar_rows(system_), share = objective_ / count;
    surely_a_knot_ = kKnotOfSize * (energies_.size + energies_.misfit) / count;
    system_.activity_noise(point_, noise_.data());
    for (Index i = 0; i < system_.rows(); ++i)
      noise_[i] += kTieOfObjective * share / intervals_.unit(i);
    return exchange([&](Index i, Lane activity) { return activity < -noise_[i]; },
                    [&](Index i) {
                      const Lane dual = rounded(point_.dual[i]);
                      const Lane over = overshoot(intervals_, i, dual) - 4 * kEpsilon * abs(dual);
                      const Lane allowed = kOvershoot * intervals_.unit(i);
                      // Between near ties the second test would fire on the rounding of a rough
                      // solve.
                      const Lane weight = IntervalsOf<S>::kIsUnitBox ? schur[i] : Lane{};
                      return over > allowed ||
                             over * abs(over) * weight > kOvershootOfObjective * share;
                    });
  }

  // Violations within the rounding of x and the dual usually cost nothing. Where the gap says that
  // they might, they too are exchanged. Wrong signs go first, as in Lawson and Hanson's method: an
  // overshoot costs only its square.
  Outcome settle_ties() {
    const Lane* schur = system_.schur_diagonal();
    double least = HUGE_VAL;
    for (int patience = kTiePatience; !(gap_.combinatorial() <= allowed_gap());) {
      const double bearable = allowed_gap() / (2 * scalar_rows(system_));
      const double lightness =
          gap_.signs > allowed_gap() / 2 ? 0 : system_.residuals(point_).lightness;
      const double moved = exchange(
          [&](Index i, Lane activity) { return intervals_.unit(i) * activity < -bearable / 2; },
          [&](Index i) {
            const Lane over = possible_overshoot(intervals_, i, point_.dual[i]);
            return lightness * schur[i] * over * over > bearable;
          });
      if (!(gap_.combinatorial() < kProgress * least)) --patience;
      if (moved == 0 || patience < 0) return Outcome::kWrongSigns;
      least = std::min(least, gap_.combinatorial());
      impose_signs();
      if (!refine(Goal::kRough) || !polish()) return Outcome::kImprecise;
    }
    return Outcome::kExact;
  }

  // leaves(i, sign·activity) and overshoots(i) pick the violators.
  template <class Leaves, class Overshoots>
  double exchange(Leaves leaves, Overshoots overshoots) {
    const Index rows = system_.rows(), stride = system_.stride();
    const Lane one = splat<Lane>(1), zero{};
    const auto height = [&](Index i) {
      return stride > 0 && i >= 0 && i < rows ? abs(rounded(point_.dual[i])) : zero;
    };
    Lane count{};
    for (Index i = 0; i < rows; ++i) {
      const Lane dual = rounded(point_.dual[i]);
      const auto left = leaves(i, signs_[i] * rounded(point_.activity[i]));
      const auto outside = signs_[i] == 0 && overshoots(i);
      // A smooth dual overshoots in humps, and holding down the top of each is enough.
      const auto entered = outside && abs(dual) >= max(height(i - stride), height(i + stride));
      signs_[i] = select(left, zero, select(entered, intervals_.nearer_side(i, dual), signs_[i]));
      count += select(left || entered, one, zero);
      count += select(outside, splat<Lane>(kEpsilon), zero);
    }
    return sum_of(count);
  }

  S& system_;
  Ladder ladder_{};
  IntervalsOf<S> intervals_{};
  Point<Real> point_;
  std::vector<Lane> signs_, theta_, noise_;
  Accuracy accuracy_{};
  Energies energies_{};
  DualityGap gap_{};
  double objective_ = 0, surely_a_knot_ = HUGE_VAL;
  int level_ = 0, needed_level_ = 0;
};

}  // namespace opreg
