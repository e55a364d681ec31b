// Where the dual of each row may lie. A row with the activity a costs the greatest y·a over its
// interval: [−1, 1] gives |a|, [−q, 1 − q] a quantile's loss, and (−∞, 0] the constraint a ≥ 0.
//
// A side is 1 for the upper end and −1 for the lower.
#pragma once

#include "support/double_double.hpp"

namespace opreg {

// The rows of ‖Dx‖₁ alone, for which all this folds away when compiling.
template <class Lane>
struct UnitBox {
  static constexpr bool kIsUnitBox = true;

  Lane end(Index, Lane side) const { return side; }
  Lane nearer_side(Index, Lane dual) const {
    return select(dual > 0, splat<Lane>(1), splat<Lane>(-1));
  }
  Lane centre(Index) const { return Lane{}; }
  Lane unit(Index) const { return splat<Lane>(1); }
  Lane cost(Index, Lane activity) const { return abs(activity); }
  static Lane if_finite(Lane, Lane value) { return value; }
};

// Each interval holds 0, and has at least one finite end.
template <class Lane>
struct Intervals {
  static constexpr bool kIsUnitBox = false;

  const Lane *low, *high;
  const Lane* inside;  // a point well inside, which on a half-line also tells the size of the dual

  Lane end(Index i, Lane side) const { return select(side > 0, high[i], low[i]); }
  Lane nearer_side(Index i, Lane dual) const {
    return select(2 * dual > low[i] + high[i], splat<Lane>(1), splat<Lane>(-1));
  }
  Lane centre(Index i) const { return inside[i]; }
  // About the greatest size of the dual.
  Lane unit(Index i) const {
    return max(max(if_finite(high[i], high[i]), if_finite(low[i], -low[i])), abs(inside[i]));
  }
  // A broken constraint costs nothing here: the duality gap answers for it.
  Lane cost(Index i, Lane activity) const {
    const Lane slope = end(i, activity);
    return if_finite(slope, slope * activity);
  }
  static Lane if_finite(Lane tested, Lane value) {
    return select(abs(tested) < HUGE_VAL, value, Lane{});
  }
};

// How far a dual lies beyond its nearer end; negative inside.
template <class Ends, class Real>
auto overshoot(const Ends& intervals, Index i, Real dual) {
  const auto side = intervals.nearer_side(i, rounded(dual));
  return side * rounded(dual - Real(intervals.end(i, side)));
}

}  // namespace opreg
