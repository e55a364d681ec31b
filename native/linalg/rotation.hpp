// A Givens rotation without square roots (Gentleman's), which adds aaᵀ/variance to a factored UᵀΔU.
//
// It never forms the sum, so it loses digits in proportion to the condition number of the rows and
// not to its square, however much their variances differ.
#pragma once

#include "support/double_double.hpp"

namespace opreg {

template <class Real>
class Rotation {
 public:
  // Clears the row's `entry` against one pivot. Holding both weights as reciprocals keeps the
  // division out of the chain of dependence from one pivot to the next.
  Rotation(Real entry, Real& variance, Real& inverse_pivot) : entry_(entry) {
    const Real scaled = entry * inverse_pivot, grown = variance + entry * scaled;
    const Real inverse = reciprocal(grown);
    keep_ = variance * inverse;
    take_ = scaled * inverse;
    inverse_pivot *= keep_;
    variance = grown;
  }

  // Rotates a later column of the pivot's row of U and of the incoming row.
  void apply(Real& upper, Real& incoming) const {
    const Real before = upper;
    upper = keep_ * before + take_ * incoming;
    incoming -= entry_ * before;
  }

 private:
  Real entry_, keep_, take_;
};

}  // namespace opreg
