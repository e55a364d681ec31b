// The tuning constants of the interior-point method and its finish. None of them decides whether an
// answer is exact: duality_gap.hpp measures that.
#pragma once

#include "support/double_double.hpp"

namespace opreg {

template <class Real>
struct InteriorPointSettings {
  // Problems take 10 to 50; more means that precision has run out.
  static constexpr int kMaxIterations = 200;
  // The first level whose regularisation does not slow an ordinary problem down.
  static constexpr double kStartingCondition = 1e10;
  // Within this factor of a level's condition number, the regularisation is felt.
  static constexpr double kSaturation = 10;
  // The regularisation holds a step back once its term is this share of the gap.
  static constexpr double kHeldBackShare = 1e-3;
  // At the top level, a wider arithmetic is then cheaper than going on.
  static constexpr int kMostTimesHeldBack = 5;

  // A warm start moves the dual this share of the way to the centre, and pretends to that share of
  // the objective as its gap, so that no row starts out stuck at a bound.
  static constexpr double kWarmRetreat = 0.1;
  // The residual only keeps that gap from being zero.
  static constexpr double kWarmResidualShare = 1e-8;
  // When more than this share of the knots must move, exchanges would only bisect.
  static constexpr double kMostWarmMoves = 0.7;

  // A step stops short of the boundary by the predicted fall of the gap, within these limits.
  static constexpr double kLeastMargin = 1e-3, kMostMargin = 1e-2;
  // With other intervals predictors are often short, and then a step that only centres is wasted.
  static constexpr double kMostCentringWithIntervals = 0.3;
  // A long step grows by this factor, for as long as the rows that it passes are fewer than this
  // share of the undecided ones. So it turns into a plain step as they decide.
  static constexpr double kLengthening = 1.2, kPassedShare = 0.15;
  // It leaves this share of each slack and multiplier. Less would jam the rows that it passed.
  static constexpr double kKept = 0.25;
  // Long steps have stalled if they fail to halve the gap in this many iterations.
  static constexpr int kLongestStall = 12;
  // A row is undecided if the predictor takes half of a slack, give or take this share.
  static constexpr double kUndecidedBand = 0.3;

  // The finish is tried at the first of these relative gaps if few rows are undecided, and at the
  // second in any case, since ties keep some undecided for ever.
  static constexpr double kSmallGap = 1e-3, kTinyGap = 1e-13, kUndecidedShare = 0.02;
  // With other intervals, one wrong sign can leave a face empty or unbounded, and exchanges cannot
  // help. The finish then waits for this gap, and for every row to decide.
  static constexpr double kSmallGapWithIntervals = 1e-6;
  // After a failure, the gap must fall by this factor to give other signs.
  static constexpr double kGapBetweenAttempts = 10;
  // Below this relative gap the iterates are rounding.
  static constexpr double kHopelessGap = Machine<Real> ? 1e-24 : 1e-50;
  // Keeps an optimum of zero from making every relative gap large, as a share of the first gap.
  static constexpr double kLeastObjective = 1e-60;
  // The objective changes slowly, and costs a pass.
  static constexpr int kObjectiveEvery = 4;

  // Rounds of the finish that may fail to make progress. A warm start has no cheaper alternative.
  static constexpr int kPatience = 2, kWarmPatience = 4;
  // Wrong signs can leave the linear problem unbounded, which looks like a want of precision.
  static constexpr int kChances = Machine<Real> ? 2 : 8, kChancesWithIntervals = 8;
};

struct FinishSettings {
  // So few violations are always worth another round.
  static constexpr double kFewViolations = 8;
  // Exchanges diverge if they start with more than this share of the rows wrong,
  static constexpr double kMostWrongShare = 0.125;
  // or if the violations grow by this factor.
  static constexpr double kDivergence = 2;
  // A round makes progress if it leaves at most this share of the fewest violations so far.
  static constexpr double kProgress = 0.8;
  // A round costs as much as this many more iterations for each level of the ladder.
  static constexpr int kCostOfLevel = 3;
  // Ties settle like adjacent violators, in rounds that make no steady progress.
  static constexpr int kTiePatience = 10;

  // The factors by which a step of refinement must cut the squared error. The first level is left
  // as soon as it is slow, and the others only when they have stalled several times.
  static constexpr double kBriskGain = 1e4, kLeastGain = 10, kStuck = 0.999;
  static constexpr int kMostStalls = 2;
  // A step leaves rounding in proportion to its length in the updated activity. After one whose
  // square is this share of x's, the activity is measured again.
  static constexpr double kLongStep = 1e-16;

  // Shares of squared norms, unless said. A rough solve only has to show the violators.
  static constexpr double kRoughActivity = 1e-15, kRoughSlackening = 1e-18;
  // An exact one goes on to the rounding of x and the dual, whatever the gap would allow.
  static constexpr double kResidualOfObjective = 1e-30, kResidualOfDual = 16 * kEpsilon * kEpsilon;
  static constexpr double kStepOfMisfit = 1e-22, kStepOfSize = kEpsilon * kEpsilon;
  // Not squared: Σ|Dx| off the support over the objective, less this share of each row's noise,
  static constexpr double kActivityOfObjective = 1e-14, kForgivenNoise = 1.0 / 16;
  // and the residual on a missing sample over the dual, or the least dual that would move x.
  static constexpr double kInfeasibility = 3e-14;
  // An x whose square is below this share of the misfit is zero, with no digits worth refining.
  static constexpr double kVanishing = 1e-30;

  // A row enters if its dual passes the bound by this much, or by enough to move x by this share
  // of a row's part of the objective.
  static constexpr double kOvershoot = 1e-13, kOvershootOfObjective = 1e-24;
  // An activity below this share of a row's part of the objective is a tie.
  static constexpr double kTieOfObjective = 1e-15;
  // One above this share of a sample's part of xᵀHx is not, however small beside |D||x|: after a
  // long run, a knot within the rounding of Dx can move x by far more than its own rounding.
  static constexpr double kKnotOfSize = 1e-11;

  // The gap that is aimed at, relative to the objective: a hundredth of what exact promises.
  static constexpr double kRelativeGap = 1e-11;
};

}  // namespace opreg
