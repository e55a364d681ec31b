// Mehrotra's predictor–corrector method on the dual box low ≤ y ≤ high, run only until the finish
// can take over.
//
// Each row has two slacks s, from y to its ends, and two multipliers m whose difference is Dx. An
// open end has an infinite slack and no multiplier. Linearising
// m·s = τ at both bounds and eliminating Δm leaves, with θ = Σ m/s,
//
//     Dx + DΔx = θ·Δy + τ₊/s₊ − τ₋/s₋,
//
// which is the System's step. Slacks and multipliers matter only to relative precision, so they are
// plain doubles whatever the System computes in, and a rough 1/s, used throughout, only bends the
// linearisation a little.
//
// A loss has a row for each sample, and among so many some row always blocks the step early, so
// that the iterations grow with their number. There the step goes past a few rows, which are held
// back one by one. That has no proof of convergence: if it stalls, plain steps start afresh.
#pragma once

#include "interior/finish.hpp"

namespace opreg {

template <System S>
class InteriorPoint {
  using Real = typename S::Real;
  using Lane = typename S::Lane;
  using Settings = InteriorPointSettings<Real>;
  using Ends = IntervalsOf<S>;

 public:
  explicit InteriorPoint(S& system) : system_(system), finish_(system) {}

  const Finish<S>& result() const { return finish_; }
  int iterations() const { return iterations_; }

  // Solves the problem that the system holds. If `warm`, its start is tried as a guess first.
  bool solve(bool warm, Accuracy accuracy) {
    iterations_ = 0;
    count_ = scalar_rows(system_);
    ladder_ = system_.ladder();
    intervals_ = system_.intervals();
    accuracy_ = accuracy;
    finish_.reset(accuracy);
    system_.start(point_);
    system_.measure(point_);
    if (warm && finish_from_start()) return true;
    centre(warm && Ends::kIsUnitBox);
    // λ dwarfs Db, so likely there is no support; a neighbour's answer has already told.
    if (Ends::kIsUnitBox && is_saturated(level_) && !(warm && Machine<Real>)) {
      std::ranges::fill(finish_.signs(), Lane{});
      if (finish_.run(point_, 0) == Outcome::kExact) return true;
    }
    Ending ending = iterate<!Ends::kIsUnitBox>();
    if (!Ends::kIsUnitBox && ending == Ending::kStalled) {
      system_.start(point_);
      system_.measure(point_);
      centre(false);
      ending = iterate<false>();
    }
    if (ending != Ending::kSolved) finish_.give_up_at(point_);
    return ending == Ending::kSolved;
  }

 private:
  enum class Ending { kSolved, kStalled, kImprecise };

  bool finish_from_start() {
    Lane knots{};
    for (Index i = 0; i < system_.rows(); ++i) {
      const Lane dual = rounded(point_.dual[i]);
      const Lane side = intervals_.nearer_side(i, dual);
      finish_.signs()[i] = select(dual == intervals_.end(i, side), side, Lane{});
      knots += abs(finish_.signs()[i]);
    }
    const double most_moves = Machine<Real> ? Settings::kMostWarmMoves * sum_of(knots) : count_;
    return finish_.run(point_, Settings::kWarmPatience, most_moves) == Outcome::kExact;
  }

  template <bool kLongSteps>
  Ending iterate() {
    first_gap_ = gap_;
    double next_attempt = gap_, milestone = gap_, objective = estimate_objective();
    int times_held_back = 0, since_milestone = 0,
        chances = Ends::kIsUnitBox ? Settings::kChances : Settings::kChancesWithIntervals;
    const double undecided_allowed = Ends::kIsUnitBox ? Settings::kUndecidedShare * count_ : 0;
    const double small_gap =
        Ends::kIsUnitBox ? Settings::kSmallGap : Settings::kSmallGapWithIntervals;
    for (const int last = iterations_ + Settings::kMaxIterations; iterations_++ < last;) {
      poll();
      if (2 * gap_ < milestone) milestone = gap_, since_milestone = 0;
      if (kLongSteps && ++since_milestone > Settings::kLongestStall) return Ending::kStalled;
      system_.factor(theta_.data(), condition_);
      const Prediction prediction = predict<kLongSteps>();
      if (std::isnan(prediction.ratio)) return Ending::kStalled;
      if (prediction.held_back && level_ < ladder_.top) {
        ++level_;
        update_rows([](Index, Row&) {});
        continue;
      }
      if (prediction.held_back && Machine<Real> &&
          ++times_held_back > Settings::kMostTimesHeldBack) {
        return Ending::kImprecise;
      }

      const bool decided = prediction.undecided <= undecided_allowed;
      if (decided || iterations_ % Settings::kObjectiveEvery == 0) objective = estimate_objective();
      const bool ripe = decided ? gap_ <= small_gap * objective || is_saturated(ladder_.top)
                                : gap_ <= Settings::kTinyGap * objective;
      const bool attempt = ripe && gap_ <= next_attempt;
      if (attempt) guess_signs();
      correct<kLongSteps>(prediction);
      if (!attempt) continue;

      const Outcome outcome = finish_.run(point_, Settings::kPatience);
      if (outcome == Outcome::kExact) return Ending::kSolved;
      if (outcome == Outcome::kImprecise && --chances == 0) return Ending::kImprecise;
      if (gap_ < Settings::kHopelessGap * objective) return Ending::kImprecise;
      next_attempt = gap_ / Settings::kGapBetweenAttempts;
    }
    return Ending::kStalled;
  }

  // Whether some row's θ is about as small as this level allows.
  bool is_saturated(int level) const {
    return Settings::kSaturation * condition_ > ladder_.condition[level];
  }

  struct Bound {
    Lane slack, multiplier;
    Lane per_slack;  // 1/s, which every pass needs
    Lane change;     // by turns the slack's predicted share, τ/s, and the multiplier's step
  };
  struct Row {
    Bound upper, lower;
  };
  struct Prediction {
    double ratio;      // by which the step towards τ = 0 would shrink the gap
    double undecided;  // rows that head for neither side
    bool held_back;    // by the dual regularisation
  };

  // Calls visit(bound, σ), where a step Δy takes σΔy off the slack.
  template <class Visit>
  static void for_bounds(Row& row, Visit visit) {
    visit(row.upper, 1.0);
    visit(row.lower, -1.0);
  }

  // Never below the rounding of x, so that a gap can be small beside an optimum of zero.
  double estimate_objective() const {
    const Energies energies = system_.energies(point_);
    return penalty_ + energies.misfit / 2 + kEpsilon * kEpsilon * energies.size +
           Settings::kLeastObjective * first_gap_ + accuracy_.least_objective;
  }

  // The predicted step takes a share t of a slack and 1 − t of its multiplier, so t tends to 1 at a
  // bound that will hold and to 0 at one that will not.
  void guess_signs() {
    for (Index i = 0; i < std::ssize(rows_); ++i) {
      Lane sign{};
      for_bounds(rows_[i], [&](const Bound& bound, double side) {
        sign = select(bound.change > 0.5, splat<Lane>(side), sign);
      });
      finish_.signs()[i] = sign;
    }
  }

  // A cold start is in the middle of the box, and a warm one a little inside the start's dual. The
  // multipliers match the activity, with a margin like the gap that is left to close.
  void centre(bool warm) {
    rows_.resize(system_.rows());
    theta_.resize(system_.rows());
    target_.resize(system_.rows());
    for (level_ = 0; ladder_.condition[level_] < Settings::kStartingCondition;) ++level_;
    const auto note_activity = [&] {
      Lane penalty{};
      for (Index i = 0; i < system_.rows(); ++i) {
        target_[i] = rounded(point_.activity[i]);
        penalty += intervals_.unit(i) * abs(target_[i]);
      }
      const Energies energies = system_.energies(point_);
      return warm ? Settings::kWarmRetreat * (sum_of(penalty) + energies.misfit) +
                        Settings::kWarmResidualShare * energies.residual
                  : sum_of(penalty) + (Ends::kIsUnitBox ? energies.residual : energies.misfit);
    };
    double margin = warm ? note_activity() : 0;
    Real* change = system_.dual_step();
    Lane largest_change{};
    for (Index i = 0; i < system_.rows(); ++i) {
      change[i] = splat<Lane>(warm ? Settings::kWarmRetreat : 1) *
                  (Real(intervals_.centre(i)) - point_.dual[i]);
      point_.dual[i] += change[i];
      largest_change = max(largest_change, abs(rounded(change[i])));
    }
    if (max_of(largest_change) != 0) system_.add_dual_step(point_);
    system_.settle(point_);
    if (!warm) margin = note_activity();
    Lane bounds{};
    update_rows([&](Index i, Row& row) {
      for_bounds(row, [&](Bound& bound, double side) {
        bound.slack = side * (intervals_.end(i, splat<Lane>(side)) - rounded(point_.dual[i]));
        bound.multiplier = Ends::if_finite(bound.slack, max(side * target_[i], Lane{})) +
                           margin / count_ * rough_reciprocal(bound.slack);
        bounds += Ends::if_finite(bound.slack, splat<Lane>(1));
      });
    });
    bounds_ = sum_of(bounds);
  }

  // Applies `change` to every row, and brings all that derives from the rows up to date.
  template <class Change>
  void update_rows(Change change) {
    const Lane* theta_scale = system_.theta_scale();
    const double least_theta = 1 / ladder_.condition[level_];
    Lane gap{}, penalty{}, condition{};
    for (Index i = 0; i < std::ssize(rows_); ++i) {
      Row& row = rows_[i];
      change(i, row);
      Lane theta = least_theta * theta_scale[i];
      for_bounds(row, [&](Bound& bound, double) {
        bound.per_slack = rough_reciprocal(bound.slack);
        theta += bound.multiplier * bound.per_slack;
        gap += Ends::if_finite(bound.slack, bound.multiplier * bound.slack);
      });
      theta_[i] = theta;
      penalty += intervals_.cost(i, row.upper.multiplier - row.lower.multiplier);
    }
    // In the loop above, this division would wait for two others.
    for (Index i = 0; i < std::ssize(rows_); ++i) {
      condition = max(condition, theta_scale[i] * rough_reciprocal(theta_[i]));
    }
    gap_ = sum_of(gap);
    penalty_ = sum_of(penalty);
    condition_ = max_of(condition);
  }

  template <bool kLongSteps>
  Prediction predict() {
    system_.solve(point_, nullptr);
    const Real* step = system_.dual_step();
    const Lane* theta_scale = system_.theta_scale();
    const Lane one = splat<Lane>(1);
    Lane highest{}, lowest{}, curvature{}, undecided{}, step_energy{};
    for (Index i = 0; i < std::ssize(rows_); ++i) {
      Row& row = rows_[i];
      const Lane change = rounded(step[i]);
      step_energy += theta_scale[i] * change * change;
      for_bounds(row, [&](Bound& bound, double side) {
        const Lane t = bound.change = side * change * bound.per_slack;
        highest = max(highest, t);
        lowest = min(lowest, t);
        curvature += bound.multiplier * side * change * (1 - t);
        const auto is_near = bound.slack < (Ends::kIsUnitBox ? 1 : HUGE_VAL);
        undecided += select(abs(t - 0.5) < Settings::kUndecidedBand && is_near, one, Lane{});
      });
    }
    const bool held_back =
        sum_of(step_energy) > Settings::kHeldBackShare * gap_ * ladder_.condition[level_];
    // Holding rows back is all the centring that a long step needs.
    const double length = kLongSteps ? 1 : 1 / std::max(max_of(highest), 1 + max_of(-lowest));
    const double ratio = 1 - length + length * length * sum_of(curvature) / gap_;
    return {std::clamp(ratio, 0.0, 1.0), sum_of(undecided), held_back};
  }

  template <bool kLongSteps>
  void correct(const Prediction& prediction) {
    const double ratio = prediction.ratio;
    const double most = Ends::kIsUnitBox ? 1 : Settings::kMostCentringWithIntervals;
    const double centring = std::min(ratio * ratio * ratio, most) * gap_ / bounds_;
    for (Index i = 0; i < std::ssize(rows_); ++i) {
      Lane target{};
      for_bounds(rows_[i], [&](Bound& bound, double side) {
        // τ also makes up for the product ΔmΔs that the linearisation dropped.
        const Lane t = bound.change;
        bound.change = centring * bound.per_slack + bound.multiplier * t * (t - 1);
        target += side * bound.change;
      });
      target_[i] = target;
    }
    poll();
    system_.solve(point_, target_.data());

    const Real* step = system_.dual_step();
    Lane largest_share{};
    for (Index i = 0; i < std::ssize(rows_); ++i) {
      Lane share{};
      for_bounds(rows_[i], [&](Bound& bound, double side) {
        const Lane t = side * rounded(step[i]) * bound.per_slack;
        bound.change += bound.multiplier * (t - 1);
        const Lane of_multiplier = -bound.change * rough_reciprocal(bound.multiplier);
        share = max(share, max(t, Ends::if_finite(bound.slack, of_multiplier)));
      });
      largest_share = max(largest_share, share);
      if constexpr (kLongSteps) target_[i] = share;
    }
    const double reach = 1 - std::clamp(ratio, Settings::kLeastMargin, Settings::kMostMargin);
    const double length = reach / std::max(max_of(largest_share), reach);
    if constexpr (kLongSteps) {
      const double most_passed = Settings::kPassedShare * prediction.undecided;
      const double longer = lengthened(length, reach, most_passed);
      if (longer > length) return step_past_rows(longer);
    }
    system_.advance(point_, length);
    update_rows([&](Index i, Row& row) {
      for_bounds(row, [&](Bound& bound, double side) {
        bound.multiplier += length * bound.change;
        bound.slack -= length * side * rounded(step[i]);
      });
    });
  }

  // A longer step, which at most so many rows would block. target_ holds the greatest share of a
  // slack or a multiplier that the whole step takes from each.
  double lengthened(double length, double reach, double most_passed) const {
    while (0 < length && length < 1) {
      const double longer = std::min(Settings::kLengthening * length, 1.0);
      Lane passed{};
      for (const Lane share : target_) {
        passed += select(longer * share > reach, splat<Lane>(1), Lane{});
      }
      if (!(sum_of(passed) <= most_passed)) break;
      length = longer;
    }
    return length;
  }

  // Every slack and multiplier keeps a share of itself. Holding a dual back leaves a residual for
  // the next step, and raising both multipliers of a row leaves their difference as it is.
  void step_past_rows(double length) {
    system_.advance(point_, length);
    Real* step = system_.dual_step();
    update_rows([&](Index i, Row& row) {
      const Lane taken = length * rounded(step[i]);
      const Lane allowed = min(max(taken, (Settings::kKept - 1) * row.lower.slack),
                               (1 - Settings::kKept) * row.upper.slack);
      step[i] = Real(allowed) - length * step[i];
      point_.dual[i] += step[i];
      Lane rise{};
      for_bounds(row, [&](Bound& bound, double side) {
        const Lane least = Settings::kKept * bound.multiplier;
        bound.multiplier += length * bound.change;
        bound.slack -= side * allowed;
        rise = max(rise, least - bound.multiplier);
      });
      for_bounds(row, [&](Bound& bound, double) {
        bound.multiplier += Ends::if_finite(bound.slack, rise);
      });
    });
    system_.add_dual_step(point_);
  }

  S& system_;
  Ladder ladder_{};
  Ends intervals_{};
  Accuracy accuracy_{};
  Finish<S> finish_;
  Point<Real> point_;
  std::vector<Row> rows_;
  std::vector<Lane> theta_, target_;
  double count_ = 0, bounds_ = 0, gap_ = 0, first_gap_ = 0, penalty_ = 0, condition_ = 0;
  int iterations_ = 0, level_ = 0;
};

}  // namespace opreg
