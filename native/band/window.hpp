// A stretch of a banded problem, transposed into SIMD lanes. The rows outside it keep their dual,
// which then acts as a fixed load on the samples at its two ends.
#pragma once

#include "band/band.hpp"
#include "linalg/banded/lane_rows.hpp"

namespace opreg {

struct BandProblem {
  const Band& band;
  const double* b;
  const double* weights;  // may be null
  double lam;
  double soft_mass;  // the weight/λ that sets the scale of a missing sample
};

struct Window {
  // Takes `count` positions from `first` on, or all of them if there are no more. Null x and dual
  // stand for b and zero.
  void load(const BandProblem& problem, Index first, Index count, const double* x,
            const double* dual);

  LaneRows d;
  bool starts_at_data = false;  // x = b and the dual is 0, so there is no residual
  bool weighted = false;
  double soft_mass = 0;

  // For each column. Those that only pad a lane have the sample −1.
  std::vector<PackBits> sample;
  std::vector<Pack> b, start;
  std::vector<Pack> mass;           // weight/λ
  std::vector<Pack> inverse_scale;  // 1/mass, bounded where the mass is zero or nearly
  std::vector<DoubleDouble<Pack>> outside_adjoint;

  // For each row. Those that only pad have the number −1.
  std::vector<PackBits> row;
  std::vector<Pack> start_dual, schur_diagonal;

 private:
  struct Cut;
  void load_columns(const BandProblem& problem, const Cut& cut, const double* x);
  void load_rows(const Band& band, const Cut& cut, const double* dual);
  void load_outside(const Band& band, const Cut& cut, const double* dual);
};

}  // namespace opreg
