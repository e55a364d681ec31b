// Turns a guess of the signs of Dx into the exact minimiser, or says that it cannot.
//
// With the signs fixed the problem is linear: the dual is ±1 on the support, and the other rows are
// constraints Dx = 0. These are made very stiff springs, and iterative refinement removes both the
// theta that is left and the rounding; dependent rows need no special care. Rows that then break
// the optimality conditions change sides, for as long as that keeps helping.
#pragma once

#include <algorithm>
#include <limits>
#include <utility>

#include "interior/system.hpp"
#include "support/interrupt.hpp"

namespace opreg {

enum class Outcome { kExact, kWrongSigns, kImprecise };

template <class System>
class Finish {
  using Real = typename System::Real;
  using Lane = typename System::Lane;

 public:
  explicit Finish(System& system) : system_(system) {}

  // Call when the system holds a new problem.
  void reset() {
    for (auto* row_vector : {&signs_, &theta_, &noise_}) {
      row_vector->assign(system_.rows(), Lane{});
    }
    ladder_ = system_.ladder();
    needed_level_ = 0;
  }

  std::vector<Lane>& signs() { return signs_; }
  double objective() const { return objective_; }

  // The result, with rounding noise cleared from the coefficients and the dual.
  Lane x(Index j) const { return rounded(point_.x[j]); }
  Lane coef(Index i) const {
    const Lane activity = rounded(point_.activity[i]);
    return select(signs_[i] * activity > noise_[i], activity, Lane{});
  }
  Lane dual(Index i) const {
    return min(max(rounded(point_.dual[i]), splat<Lane>(-1)), splat<Lane>(1));
  }

  // Makes an unfinished point the result, with the signs for a more precise finish to try.
  void give_up_at(const Point<Real>& point) {
    point_ = point;
    for (Index i = 0; i < system_.rows(); ++i) {
      point_.dual[i] = select(signs_[i] != 0, Real(signs_[i]), point.dual[i]);
    }
  }

  // `from` has its activity and residual. `patience` is how many rounds may fail to beat the least
  // count of violations so far, and `most` is how many the first round may find.
  Outcome run(const Point<Real>& from, int patience, double most = HUGE_VAL) {
    point_ = from;
    needed_level_ = std::min(needed_level_, std::max(ladder_.safe, 1));  // other signs, other needs
    for (double fewest = 8 + scalar_rows(system_) / 8;;) {
      impose_signs();
      // A rough solve shows most violators, and only the last round needs every digit.
      if (!refine(Goal::kRough)) return Outcome::kImprecise;
      double violations = exchange_violators();
      if (violations == 0) {
        remeasure();
        if (!refine(Goal::kExact)) return Outcome::kImprecise;
        violations = exchange_violators();
      }
      if (violations == 0) return Outcome::kExact;
      if (violations > std::min(most, 2 * fewest + 8)) return Outcome::kWrongSigns;
      most = HUGE_VAL;
      // A round of a stiffer level costs as much as several iterations.
      if (violations > kProgress * fewest) patience -= 1 + 3 * level_;
      if (patience < 0) return Outcome::kWrongSigns;
      fewest = std::min(fewest, violations);
    }
  }

 private:
  enum class Goal { kRough, kExact };
  static constexpr double kProgress = 0.8;

  void impose_signs() {
    const Lane one = splat<Lane>(1);
    Real* change = system_.dual_step();
    for (Index i = 0; i < system_.rows(); ++i) {
      const Real dual = point_.dual[i];
      const Real inside =
          select(abs(rounded(dual)) > 1, Real(select(rounded(dual) > 0, one, -one)), dual);
      point_.dual[i] = select(signs_[i] != 0, Real(signs_[i]), inside);
      change[i] = point_.dual[i] - dual;
    }
    system_.add_dual_step(point_);
    system_.settle(point_);
    factor_at(std::min(needed_level_, ladder_.safe));
  }

  void remeasure() {
    system_.measure(point_);
    system_.settle(point_);
    system_.activity_noise(point_, noise_.data());
  }

  // Each level starts from the small activity that the one before has left. Rigid rows would
  // multiply a large one into forces whose rounding swamps the step.
  void factor_at(int level) {
    level_ = level;
    const Lane* schur_diagonal = system_.schur_diagonal();
    const Lane rigid = splat<Lane>(1 / ladder_.condition[level]), slack = splat<Lane>(kInactive);
    for (Index i = 0; i < system_.rows(); ++i) {
      theta_[i] = select(signs_[i] != 0, slack, rigid) * schur_diagonal[i];
    }
    system_.factor(theta_.data(), ladder_.condition[level]);
  }

  // False if it stalls at the greatest condition.
  bool refine(Goal goal) {
    double before = std::numeric_limits<double>::infinity();
    for (int stalls = 0;;) {
      poll();
      system_.solve(point_, nullptr);
      system_.advance(point_, 1);
      const Energies energies = system_.energies(point_);
      const double excess = excess_error(energies, goal);
      if (excess <= 1 && level_ >= needed_level_) return true;
      // A step as long as x itself leaves more rounding in the updated activity than x has.
      if (goal == Goal::kExact && energies.step > 1e-4 * resolved_size(energies)) remeasure();

      // The first level is left as soon as it is slow, and the others only when they stall.
      const bool hasty = level_ == 0 && ladder_.top > 0;
      const bool slow = !(excess * (hasty ? 1e4 : 10) < before);
      before = excess;
      if (level_ < needed_level_ || (slow && (hasty || ++stalls > 2))) {
        if (level_ == ladder_.top) return false;
        factor_at(level_ + 1);
        needed_level_ = std::max(needed_level_, level_);
        before = std::numeric_limits<double>::infinity();
        stalls = 0;
      }
    }
  }

  // An x that is lost in the rounding of b is zero, and has no digits worth refining.
  static double resolved_size(const Energies& energies) {
    return energies.size + 1e-30 * energies.misfit;
  }

  // The squared error of the linear solve, as a multiple of what the goal allows.
  double excess_error(const Energies& energies, Goal goal) {
    const Lane* schur_diagonal = system_.schur_diagonal();
    Lane penalty{}, dual_energy{}, largest_dual{}, unmet{}, unmet_energy{};
    for (Index i = 0; i < system_.rows(); ++i) {
      const Lane dual = rounded(point_.dual[i]), activity = abs(rounded(point_.activity[i]));
      const Lane off_support = select(signs_[i] == 0, activity, Lane{});
      penalty += activity - off_support;
      dual_energy += schur_diagonal[i] * dual * dual;
      largest_dual = max(largest_dual, abs(dual));
      if (goal == Goal::kRough) {
        unmet_energy += off_support * off_support * rough_reciprocal(schur_diagonal[i]);
      } else {
        unmet += max(off_support - noise_[i] / 16, Lane{});
      }
    }
    objective_ = sum_of(penalty) + energies.misfit / 2;

    const auto over = [](double error, double allowed) {
      return error / (allowed + std::numeric_limits<double>::min());
    };
    constexpr double kRounding = kEpsilon * kEpsilon;
    const double unbalanced =
        over(energies.residual, 1e-30 * objective_ + 16 * kRounding * sum_of(dual_energy));
    if (goal == Goal::kRough) {
      return 1e-18 * unbalanced + over(sum_of(unmet_energy), 1e-15 * resolved_size(energies));
    }
    return unbalanced + over(energies.step, 1e-22 * energies.misfit + kRounding * energies.size) +
           std::pow(over(sum_of(unmet), 1e-14 * objective_), 2) +
           std::pow(over(system_.dual_infeasibility(point_), 3e-14 * max_of(largest_dual) + 1e-60),
                    2);
  }

  // Moves the rows that break the optimality conditions to the other side, and counts them.
  double exchange_violators() {
    const Lane* schur_diagonal = system_.schur_diagonal();
    const Index rows = system_.rows(), stride = system_.stride();
    const double share = objective_ / scalar_rows(system_);
    const Lane one = splat<Lane>(1), zero{};
    const auto height = [&](Index i) {
      return stride > 0 && i >= 0 && i < rows ? abs(rounded(point_.dual[i])) : zero;
    };
    system_.activity_noise(point_, noise_.data());
    Lane count{};
    for (Index i = 0; i < rows; ++i) {
      noise_[i] += 1e-15 * share;
      const Lane dual = rounded(point_.dual[i]), overshoot = abs(dual) - (1 + 4 * kEpsilon);
      const auto leaves = signs_[i] * rounded(point_.activity[i]) < -noise_[i];
      // Clipping the dual moves x by no more than √schur_diagonal × overshoot.
      const auto over =
          overshoot > 1e-13 || overshoot * abs(overshoot) * schur_diagonal[i] > 1e-24 * share;
      // A smooth dual overshoots in humps, and holding down the top of each is enough.
      const auto enters = over && abs(dual) >= max(height(i - stride), height(i + stride));
      signs_[i] = select(leaves, zero, select(enters, select(dual > 0, one, -one), signs_[i]));
      count += select(leaves || enters, one, zero);
      count += select(over, splat<Lane>(kEpsilon), zero);
    }
    return sum_of(count);
  }

  System& system_;
  Ladder ladder_{};
  Point<Real> point_;
  std::vector<Lane> signs_, theta_, noise_;
  double objective_ = 0;
  int level_ = 0, needed_level_ = 0;
};

}  // namespace opreg
