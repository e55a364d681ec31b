// The exact solver for rows on the samples of a line and on their divided differences: a trend
// with any piecewise loss, bounds and shape constraints.
//
// The differences are unknowns in their own right. Stage i holds z₀ = xᵢ and z₁ … z_order, with
//
//     z_m[i + 1] = z_m[i] + spacing_m[i]·z_{m+1}[i],
//
// so each row has a single entry, and D is never formed. Rounding a spacing only moves a position
// a little, however uneven they are, and a long run without knots costs no digits.
#pragma once

#include "interior/answer.hpp"
#include "interior/intervals.hpp"

namespace opreg {

inline constexpr int kMaxOrder = 8;

// ½ Σ mass·(x − b)² and the rows, as in System.
struct StageProblem {
  Index stages;
  int order;
  const double* spacings;  // `order` for each stage, about 1; zero where z_{m+1} passes the end
  const double* mass;
  const double* b;
  double scale;  // about the curvature along a sample

  Index rows;
  const Index* places;  // of each row's unknown; a highest difference has at most one row
  const double* offsets;
  Intervals<double> intervals;
  const double* curvature;

  // The unknowns of a stage: z₀ … z_order, and then the multipliers of its `order` equations.
  int slots() const { return 2 * order + 1; }
  Index unknowns() const { return stages * slots(); }
};

// answer.x has all the unknowns, and is the starting point, warm or not.
Progress solve_stages(const StageProblem& problem, const Answer& answer, Accuracy accuracy,
                      double memory_limit);

}  // namespace opreg
