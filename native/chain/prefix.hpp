// Running sums and extremes across the lanes of a pack, and comparisons as bit masks.
#pragma once

#include <utility>

#include "support/simd.hpp"

namespace opreg::chain {

// Lane l of the result is lane source(l) of the concatenation of a and b.
template <auto source>
inline Pack shuffled(Pack a, Pack b) {
  return [&]<int... L>(std::integer_sequence<int, L...>) {
#if defined(__clang__)
    return __builtin_shufflevector(a, b, source(L)...);
#else
    return __builtin_shuffle(a, b, PackBits{source(L)...});
#endif
  }(std::make_integer_sequence<int, kLanes>{});
}

template <int kShift>
constexpr int earlier_or_second(int lane) {
  return lane < kShift ? kLanes + lane : lane - kShift;
}

// Sklansky's scheme, whose first shuffle stays within pairs of lanes and is the cheaper for it.
template <int kHalf>
constexpr int end_of_lower_half(int lane) {
  return lane & kHalf ? (lane & -kHalf) - 1 : lane;
}

constexpr int final_lane(int) { return kLanes - 1; }

inline Pack splat_last(Pack a) { return shuffled<final_lane>(a, a); }

template <int kShift = 1>
inline Pack running_sum(Pack a) {
  if constexpr (kShift < kLanes) {
    return running_sum<2 * kShift>(a + shuffled<earlier_or_second<kShift>>(a, Pack{}));
  }
  return a;
}

template <int kShift = 1>
inline Pack running_max(Pack a) {
  if constexpr (kShift < kLanes) {
    return running_max<2 * kShift>(max(a, shuffled<end_of_lower_half<kShift>>(a, a)));
  }
  return a;
}

template <int kShift = 1>
inline Pack running_min(Pack a) {
  if constexpr (kShift < kLanes) {
    return running_min<2 * kShift>(min(a, shuffled<end_of_lower_half<kShift>>(a, a)));
  }
  return a;
}

template <int kDistance>
constexpr int partner(int lane) {
  return lane ^ kDistance;
}

// In every lane.
template <int kDistance = 1>
inline Pack greatest_lane(Pack a) {
  if constexpr (kDistance < kLanes) {
    return greatest_lane<2 * kDistance>(max(a, shuffled<partner<kDistance>>(a, a)));
  }
  return a;
}

// 1, 2, …, kLanes.
inline Pack lane_counts() { return running_sum(splat<Pack>(1)); }

inline constexpr unsigned kAllLanes = (1u << kLanes) - 1;

// Bit l is set if a[l] < b[l].
inline unsigned lanes_below(Pack a, Pack b) {
#if defined(__AVX512F__)
  return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ);
#elif defined(__AVX2__)
  return _mm256_movemask_pd(Pack(a < b));
#else
  return (a[0] < b[0]) | (a[1] < b[1]) << 1;
#endif
}

}  // namespace opreg::chain
