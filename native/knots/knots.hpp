// Trend filtering on the knots: the cost of a step grows with their number, not with n.
//
// Between knots x is a polynomial of degree k, held in Newton's form: its *state* at sample i is
// the divided differences x[tᵢ], x[tᵢ, tᵢ₊₁], …, x[tᵢ, …, tᵢ₊ₖ]. A knot at row r lets the last of
// them jump at sample r + 1, and (Dx)ᵣ is a multiple of that jump. The *costate* at sample i is the
// moments of the weighted residual from i on, in the same basis; its last entry is that multiple
// of λyᵢ₋₁. No entry of D is ever computed, so none is rounded.
#pragma once

#include <cstddef>
#include <limits>
#include <span>
#include <vector>

#include "support/simd.hpp"

namespace opreg::knots {

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

struct Trend {
  Index n;
  int order;            // k + 1
  const double* t;      // n + order positions, with the last one repeated
  double gain;          // (Dx)ᵣ = gain·scale[r]·jump
  const double* scale;  // null for all ones

  Index rows() const { return n - order; }
};

struct Problem {
  Trend trend;
  const double* b;
  const double* weights;  // null for all ones
  double lam;
};

struct Resources {
  int threads;
  double memory_limit;
};

// Of the solution before it is rounded. `error` estimates max|x − x*| over the observed samples,
// and is infinite if a condition of optimality fails.
struct Evidence {
  double objective, gap, error;
};

struct Output {
  double *x, *coef, *dual;
};

struct Report {
  Evidence evidence;
  Index steps;
};

// `start` is the coef of a nearby solution, or null. If the knots turn out to lie less than
// `least_spacing` samples apart on average, it gives up, with an infinite objective.
Report solve(const Problem& problem, const double* start, double least_spacing, Output out,
             Resources resources);

// Whether the knots are likely to lie within `spacing` samples of each other. It takes a
// microsecond.
bool has_dense_knots(const Problem& problem, double spacing);

// Judges any x, with the signs of `coef` as its face.
Evidence certify(const Problem& problem, const double* x, const double* coef, Resources resources);

// The state at the start of each piece of the least-squares spline with these knots, one a row.
void fit_pieces(const Problem& problem, std::span<const Index> knots, double* states,
                Resources resources);

// dim {x[observed] : Dx = 0 off the knots}.
Index observed_dimension(const Trend& trend, std::span<const Index> knots, const double* weights);

// The discrete B-splines. Row i of `values` (n × order) gets those from number #{knots < i} on.
// `spacings` gets, for m = k, …, 1 in turn, the K + k + 1 − m divisors of the m-th differences of
// their coefficients; the last difference then gives the jumps.
void b_splines(const Trend& trend, std::span<const Index> knots, double* values,
               std::vector<std::vector<double>>& spacings);

}  // namespace opreg::knots
