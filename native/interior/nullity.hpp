// The dimension of a null space, from two determinants and no pivoting.
#pragma once

#include <numbers>

#include "interior/system.hpp"

namespace opreg {

// With a tiny θ off the support, det(tH + DᵀΘ⁻¹D) grows like t to the power of
// the number of directions that H alone resists. `coef` has an entry for each row.
template <System S, class Lane>
double nullity(S& system, const Lane* coef, double condition) {
  std::vector<Lane> theta(system.rows());
  for (Index i = 0; i < system.rows(); ++i) {
    theta[i] = select(coef[i] == 0, splat<Lane>(1 / condition), splat<Lane>(kInactive)) *
               system.schur_diagonal()[i];
  }
  const auto log_determinant = [&](double t) {
    system.reset(t);
    system.factor(theta.data(), condition);
    return system.log_determinant();
  };
  return (log_determinant(2) - log_determinant(1)) / std::numbers::ln2;
}

}  // namespace opreg
