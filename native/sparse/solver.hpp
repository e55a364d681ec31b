// The exact solver for any sparse or dense problem, on a sparse factor of its optimality
// conditions.
#pragma once

#include "interior/answer.hpp"
#include "interior/intervals.hpp"
#include "linalg/csr.hpp"

namespace opreg {

// The saddle point of  ½ xᵀKx + ½ Σ diagonalⱼ(xⱼ − centreⱼ)² − cᵀx + ‖Dx + e‖₁,  a minimum over the
// unknowns of positive scale and a maximum over those of negative scale. The latter are
// multipliers, through which a design matrix or an equality constraint enters without being
// squared.
struct SparseProblem {
  Csr coupling;    // [K Dᵀ; D 0], with sorted indices and no diagonal
  Index unknowns;  // the order of K
  const double* diagonal;
  const double* scale;  // about the curvature along each unknown, and never zero
  const double* hold;   // the same where the quadratic term leaves it free
  const double* centre;
  const double* constant;  // −c, then e
  bool may_be_redundant;   // as in System
  // If not null, these replace the 1-norm as in System.
  Intervals<double> intervals;
  const double* curvature;
};

// answer.x is the starting point, warm or not.
Progress solve_sparse(const SparseProblem& problem, const Answer& answer, Accuracy accuracy,
                      double memory_limit);

// As band_nullity, with the diagonal for weights.
double sparse_nullity(const SparseProblem& problem, const double* coef, double memory_limit);

}  // namespace opreg
