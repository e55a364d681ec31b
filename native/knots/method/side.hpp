// The dual inside a piece is found from the nearer end, and relative to its value there. On a long
// piece, rows beside a knot differ by less than the rounding of y itself, but not of that change.
#pragma once

#include "knots/method/face.hpp"

namespace opreg::knots {

// |base + change| − bound, with all the digits of `change` if the base is at the bound.
template <class Real>
inline double excess_over(Real bound, Real base, Real change) {
  return max(rounded(change + (base - bound)), -rounded(change + (base + bound)));
}

template <class Real, int Order>
struct Side {
  Index anchor;                 // the end of the piece
  Real base;                    // the last entry of the costate there
  Vector<Real, Order> costate;  // less `base` in its last entry

  Side(Index end, Vector<Real, Order> at_end)
      : anchor(end), base(at_end.back()), costate(std::move(at_end)) {
    costate.back() = 0;
  }

  double excess(Real change, Real bound) const { return excess_over(bound, base, change); }
  Peak peak(Index site, Real change, Real bound, double noise = 0) const {
    return {site, rounded(change + base) > 0 ? 1 : -1, excess(change, bound), noise};
  }
};

}  // namespace opreg::knots
