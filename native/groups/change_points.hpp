// Channels that change at the same places:  min Σ rⱼ‖xⱼ₊₁ − xⱼ‖₂ + ½ Σ w(x − b)².
#pragma once

#include "support/simd.hpp"

namespace opreg::groups {

// Each array holds one channel after another. `weights` may be null, and the radii are positive.
struct Channels {
  Index count, length;
  const double *b, *weights, *radii;
};

// Writes x, which is exactly flat between its change points, and the dual y, which has a column of
// norm at most 1 for each difference. The change points of `start`, if it is not null, are tried
// first. Returns the number of Newton steps.
Index find_change_points(const Channels& channels, const double* start, double* x, double* y);

}  // namespace opreg::groups
