#pragma once

#include <algorithm>
#include <cmath>

namespace opreg {

// Where a solver writes. If `warm`, x and dual hold the solution of a nearby problem on entry.
struct Answer {
  double* x;
  double* coef;
  double* dual;
  bool warm;
};

// The gap g of a problem whose least curvature is h bounds every |x − x*| by √(2g/h).
struct Accuracy {
  double tolerance;  // on x
  double least_curvature;
  // The energy of the data's spread if H = 0, when just the objective is promised; otherwise 0.
  double spread = 0;
  // An objective so small that the gap is taken relative to this instead.
  double least_objective = 0;

  bool is_flat() const { return spread > 0; }

  double sufficient_gap() const { return least_curvature * tolerance * tolerance / 2; }
  double error_for(double gap) const { return std::sqrt(2 * gap / least_curvature); }
};

// The gap and the error belong to x before its rounding, and are infinite if no precision sufficed.
struct Progress {
  int iterations = 0;  // of the interior-point method
  double gap = 0;      // relative to the objective
  double error = 0;    // a bound on max|x − x*| over the observed samples
};

// Thrown before allocating more than the caller allows.
struct TooLarge {
  double bytes;
};

}  // namespace opreg
