// The face of a dense M, on an updated QR factorisation of its passive columns.
//
// With h = R⁻ᵀs, the minimiser is z = R⁻¹(Qᵀb − λh) and its residual is (I − QQᵀ)b + λQh. The two
// parts are kept apart, so that a small λ is not lost in the rounding of b.
#pragma once

#include <vector>

#include "linalg/updated_qr.hpp"

namespace opreg::di {

class DenseFace {
 public:
  DenseFace(const Dense& matrix, const double* b, double lam);

  Index columns() const { return matrix_.columns; }
  bool add(Index j, double sign);
  void remove(Index j);
  void solve(double* z);
  double correlate(double* correlation);
  double misfit() const { return dot(rows_, residual_.data(), residual_.data()); }
  double noise(Index j) const { return 2 * kEpsilon * norms_[j]; }
  bool negligible(Index j, double coef);

  // The passive w for which Mw is nearest to column j.
  void express(Index j, double* w);
  // Moves q along b − λq − Mz.
  void advance(double time);
  // Refines the final z, and writes the dual point q with y = Mᵀq. This spends the face.
  void finish(double* z, double* q, double* y);

 private:
  Index position(Index j) const;
  double split_column(Index j);
  void scatter(const double* passive, double* full) const;
  double rounding() const { return 8 * kEpsilon * size_; }
  bool at_rest();
  void refine_coefficients(double* z);
  void restore_feasibility(double* y);

  Dense matrix_;
  const double* b_;
  double lam_;
  Index rows_;
  double b_norm_, size_;  // size_: the norm of b and of the terms of Mz together
  double drift_;          // the largest norm of unfitted_ since it was last made orthogonal to Q
  UpdatedQr qr_;
  std::vector<Index> passive_;
  std::vector<double> norms_;
  std::vector<double> signs_, fitted_, h_, small_;      // by position; fitted_ = Qᵀb
  std::vector<double> unfitted_, bias_, residual_, q_;  // (I − QQᵀ)b, Qh and b − Mz
  std::vector<double> long_;                            // like small_, work space
};

}  // namespace opreg::di
