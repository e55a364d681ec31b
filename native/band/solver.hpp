// The exact analysis solver for banded and cyclic banded operators, in linear time.
#pragma once

#include <memory>

#include "band/band.hpp"
#include "interior/answer.hpp"

namespace opreg {

// Keeps its workspace from one signal to the next.
class BandSolver {
 public:
  BandSolver(const Band& band, double memory_limit);
  BandSolver(BandSolver&&) noexcept;
  ~BandSolver();

  // The progress is the worst over the parts of the signal.
  Progress solve(const double* b, const double* weights, double lam, const Answer& answer);

 private:
  class Sweep;
  std::unique_ptr<Sweep> sweep_;
};

// The dimension of {x : Dx = 0 off the support}, as seen through the samples of nonzero weight.
// Singular values below 1/√condition of a row's norm count as zero, and one near that bound shows
// as a fraction.
double band_nullity(const Band& band, const double* weights, const double* coef, double condition,
                    double memory_limit);

}  // namespace opreg
