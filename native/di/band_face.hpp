// The face of M = D† for a banded D with independent rows, without M.
//
// The correlations u are λs on the passive rows, and on the free rows they minimise the weighted
// norm of x = b − W⁻¹Dᵀu; then z = Dx. That is a banded least-squares problem, solved by Givens
// rotations. Runs of passive rows cut it into pieces, and a pivot changes only its own piece.
// A row that becomes passive updates the factor; one that is freed has its piece factored anew.
#pragma once

#include <vector>

#include "linalg/csr.hpp"

namespace opreg::di {

inline constexpr Index kWidestBand = 32;

// The most rows that one sample spans, once the band is widened until both its edges only advance.
Index band_width(const Csr& d);

class BandFace {
 public:
  // The width is at most kWidestBand. `weights` are positive, or null for all ones.
  BandFace(const Csr& d, const double* b, const double* weights, double lam);

  Index columns() const { return d_.rows; }
  bool add(Index j, double sign);
  void remove(Index j);
  void solve(double* z);
  double correlate(double* correlation) const;
  double misfit() const;
  double noise(Index j) const;
  bool negligible(Index j, double coef) const;

  void write_signal(double* x) const;

 private:
  void set_sign(Index j, double sign);
  // kWidth is `width_` where that is known when compiling, and otherwise 0.
  template <int kWidth>
  void solve_piece(Index first_row, Index end_row);
  template <int kWidth>
  void rotate_in(Index j, double* incoming, double variance, double load);
  template <int kWidth>
  void rotate_out(Index j, Index end_row);
  double* factor_row(Index j) { return &factor_[j * (width_ + 1)]; }
  double tap(Index sample, Index row) const {
    return taps_[sample * width_ + row - first_row_[sample]];
  }

  Csr d_;
  const double* b_;
  double lam_, largest_sample_ = 0;
  Index width_;
  std::vector<Index> first_row_, end_row_;  // of each sample
  std::vector<double> taps_;                // Dᵀ, `width_` entries a sample
  std::vector<double> weights_, signs_, u_, z_;
  std::vector<double> load_;        // Wb − λDᵀs
  std::vector<double> change_;      // b − x
  std::vector<std::int32_t> free_;  // neither passive nor zero
  Index first_changed_ = 0, end_changed_;
  bool only_added_ = false;  // the one change is that `first_changed_` has become passive

  // The free rows satisfy Uu = g, with U a unit upper band. Each holds the reciprocal of its pivot,
  // the rest of its row of U, and its g.
  std::vector<double> factor_;
  std::vector<double> empty_pivots_;  // the reciprocal of each pivot before any sample
};

}  // namespace opreg::di
