#include "extent.hpp"

#include "support/simd.hpp"

namespace opreg {
namespace {

struct Running {
  Pack low = splat<Pack>(HUGE_VAL), high = -low;
  Pack poison{};  // 0·v is 0 unless v is NaN or infinite

  void take(Pack v) { low = min(low, v), high = max(high, v), poison += 0 * v; }
  void join(const Running& other) {
    low = min(low, other.low), high = max(high, other.high), poison += other.poison;
  }
};

}  // namespace

Extent extent_of(const double* values, Index count) {
  constexpr int kChains = 4;  // of dependent operations, which then overlap
  Running chains[kChains];
  Index i = 0;
  for (; i + kChains * kLanes <= count; i += kChains * kLanes) {
    for (int k = 0; k < kChains; ++k) chains[k].take(load(values + i + k * kLanes));
  }
  Running all;
  for (; i + kLanes <= count; i += kLanes) all.take(load(values + i));
  for (; i < count; ++i) all.take(splat<Pack>(values[i]));
  for (const Running& chain : chains) all.join(chain);
  const double low = -max_of(-all.low), high = max_of(all.high);
  return {low, high, max(-low, high) + sum_of(all.poison)};
}

}  // namespace opreg
