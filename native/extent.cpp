#include "extent.hpp"

#include "support/simd.hpp"

namespace opreg {
namespace {

struct Running {
  Pack low = splat<Pack>(HUGE_VAL), high = -low;
  Pack poison{};  // 0·v is 0 unless v is NaN or infinite

  void take(Pack v) { low = min(low, v), high = max(high, v), poison += 0 * v; }
};

}  // namespace

Extent extent_of(const double* values, Index count) {
  Running even, odd;  // two chains of dependent operations overlap
  Index i = 0;
  for (; i + 2 * kLanes <= count; i += 2 * kLanes) {
    even.take(load(values + i));
    odd.take(load(values + i + kLanes));
  }
  for (; i < count; ++i) even.take(splat<Pack>(values[i]));
  const double low = -max_of(-min(even.low, odd.low)), high = max_of(max(even.high, odd.high));
  return {low, high, max(-low, high) + sum_of(even.poison + odd.poison)};
}

}  // namespace opreg
