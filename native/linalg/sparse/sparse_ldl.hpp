// Sparse LDLᵀ of a symmetric quasi-definite matrix, which needs no pivoting in any order.
// Supernodal and left-looking: each panel collects the updates of earlier ones, then is factored.
#pragma once

#include <vector>

#include "linalg/csr.hpp"
#include "linalg/sparse/sparse_pattern.hpp"
#include "support/double_double.hpp"

namespace opreg {

template <class Real>
struct Planar;

// Real is double or DoubleDouble<double>.
template <class Real>
class SparseLdl {
 public:
  // Borrows `pattern` and the arrays of `k`, the matrix that the pattern was made from.
  SparseLdl(const SparsePattern& pattern, const Csr& k);

  // Factors k with this diagonal, which has no zeros. Every pivot takes the sign of its diagonal
  // entry. One that is lost in rounding is replaced by a larger one, which damps its direction.
  void factor(const Real* diagonal);

  // Overwrites a right-hand side with the solution.
  void solve(Real* x) const;

  // The logarithm of the determinant's magnitude.
  double log_determinant() const;

 private:
  Planar<Real> values_of(const Panel& panel) const;
  void assemble(Index p, const Real* diagonal);
  void collect_updates(Index p);
  void enqueue(Index p, Index row);
  void factor_panel(const Panel& panel, const Real* diagonal, double negligible);
  void substitute_forward(const Panel& panel, Real* x, Planar<Real> gathered) const;
  void substitute_backward(const Panel& panel, Real* x, Planar<Real> gathered) const;

  const SparsePattern& pattern_;
  Csr k_;
  Indices rows_;
  std::vector<double> values_;  // L, with the pivots' reciprocals on its diagonal
  std::vector<Real> pivots_;    // by column

  // By unknown: the sum of the magnitudes of its pivot's terms, and its row in the present panel.
  std::vector<double> magnitudes_;
  Indices place_of_;
  // By row of one panel.
  std::vector<double> panel_magnitudes_;
  Indices places_;
  // By panel: a linked list of the earlier panels that update it next, and from which of their
  // rows.
  Indices first_waiting_, next_waiting_, next_row_;
};

extern template class SparseLdl<double>;
extern template class SparseLdl<DoubleDouble<double>>;

}  // namespace opreg
