// Finds one plateau by narrowing the range of values that keep the force within its bounds, until
// the range is empty (Condat, 2013). It reads past the plateau's end and remembers nothing.
#pragma once

#include <bit>

#include "chain/prefix.hpp"
#include "chain/tube.hpp"

namespace opreg::chain {

struct Scanned {
  Plateau plateau;
  Index horizon;  // the last sample read
};

// The range of rises left by the samples before `next`, and the rows that set its two ends.
struct Range {
  Index next, low_row = next, high_row = next;
  double mass = 0, sum = 0, low = -HUGE_VAL, high = HUGE_VAL;
};

template <class Tube>
inline Scanned scan_singly(const Tube& tube, Anchor from, Range range) {
  auto [k, low_row, high_row, mass, sum, low, high] = range;
  for (const double base = tube.b[from.at];; ++k) {
    const bool last = k == tube.n - 1;
    mass += tube.mass(k);
    sum += tube.mass(k) * (tube.b[k] - base);
    const double least = (sum + ((last ? tube.last_force : -tube.bound(k)) - from.force)) / mass;
    const double most = (sum + ((last ? tube.last_force : tube.bound(k)) - from.force)) / mass;
    if (most < low) return {{low_row + 1, low, -tube.bound(low_row)}, k};
    if (least > high) return {{high_row + 1, high, tube.bound(high_row)}, k};
    if (last) return {{tube.n, least, tube.last_force}, k};
    low_row = least >= low ? k : low_row;
    high_row = most <= high ? k : high_row;
    low = max(low, least);
    high = min(high, most);
  }
}

inline Scanned scan(const WeightedTube& tube, Anchor from, bool /*is_long*/) {
  return scan_singly(tube, from, {from.at});
}

// The range before the first pack that would empty it. Each lane keeps its own two ends, which is
// cheaper than keeping them in order, but they take a while to merge.
[[gnu::always_inline]] inline Range skim(const UniformTube& tube, Anchor from) {
  const double base = tube.b[from.at];
  const double down = -tube.width - from.force, up = tube.width - from.force;
  Pack mass = lane_counts(), sum{}, low = splat<Pack>(-HUGE_VAL), high = splat<Pack>(HUGE_VAL);
  Pack low_mass = splat<Pack>(1), high_mass = low_mass;  // up to the rows that set them
  Index k = from.at;
  for (; k + kLanes < tube.n; k += kLanes, mass += kLanes) {
    const Pack own_sums = running_sum(load(tube.b + k) - base);
    const Pack sums = sum + own_sums, share = 1 / mass;
    const Pack least = (sums + down) * share, most = (sums + up) * share;
    const Pack lows = max(least, low), highs = min(most, high);
    if (lanes_below(highs, greatest_lane(lows))) break;
    low_mass = select(least >= low, mass, low_mass);
    high_mass = select(most <= high, mass, high_mass);
    sum += splat_last(own_sums), low = lows, high = highs;
  }
  const Pack lowest = greatest_lane(low), highest = -greatest_lane(-high);
  const auto row = [&](auto sets_it, Pack masses) {
    return from.at - 1 + Index(greatest_lane(select(sets_it, masses, Pack{}))[0]);
  };
  const Index low_row = row(low == lowest, low_mass), high_row = row(high == highest, high_mass);
  return {k, low_row, high_row, mass[0] - 1, sum[0], lowest[0], highest[0]};
}

// A pack at a time, with one unpredictable branch for each plateau.
[[gnu::always_inline]] inline Scanned scan_packs(const UniformTube& tube, Anchor from,
                                                 Range first) {
  const double base = tube.b[from.at];
  const double down = -tube.width - from.force, up = tube.width - from.force;
  Pack mass = first.mass + lane_counts(), sum = splat<Pack>(first.sum);
  Pack low = splat<Pack>(first.low), high = splat<Pack>(first.high);
  Index k = first.next, low_row = first.low_row, high_row = first.high_row;
  const auto latest = [&k](unsigned lanes, Index otherwise) {
    const Index row = k + std::bit_width(lanes | 1) - 1;
    return otherwise + ((row - otherwise) & -Index(lanes != 0));
  };

  for (; k + kLanes < tube.n; k += kLanes, mass += kLanes) {
    const Pack sums = sum + running_sum(load(tube.b + k) - base), share = 1 / mass;
    const Pack least = (sums + down) * share, most = (sums + up) * share;
    const Pack lows = max(running_max(least), low), highs = min(running_min(most), high);
    const unsigned sets_low = lanes_below(least, lows) ^ kAllLanes;
    const unsigned sets_high = lanes_below(highs, most) ^ kAllLanes;
    if (const unsigned empty = lanes_below(highs, lows)) {
      const int lane = std::countr_zero(empty);
      const unsigned before = (1u << lane) - 1;
      const int falls = sets_high >> lane & 1;
      const Index rows[] = {latest(sets_high & before, high_row),
                            latest(sets_low & before, low_row)};
      const double rises[] = {highs[lane], lows[lane]}, forces[] = {tube.width, -tube.width};
      return {{rows[falls] + 1, rises[falls], forces[falls]}, k + lane};
    }
    low_row = latest(sets_low, low_row);
    high_row = latest(sets_high, high_row);
    sum = splat_last(sums), low = splat_last(lows), high = splat_last(highs);
  }
  return scan_singly(tube, from, {k, low_row, high_row, mass[0] - 1, sum[0], low[0], high[0]});
}

[[gnu::always_inline]] inline Scanned scan(const UniformTube& tube, Anchor from, bool is_long) {
  return is_long ? scan_packs(tube, from, skim(tube, from)) : scan_packs(tube, from, {from.at});
}

}  // namespace opreg::chain
