// The separable wavelet transform of a C-ordered array, and its exact adjoint.
#pragma once

#include <array>
#include <vector>

#include "support/simd.hpp"

namespace opreg {

// One level along one axis. A filter f of even length L gives the `pairs` values
// Σⱼ f[j]·x[start + 2k + j]. The low-pass and the high-pass band each have rows of their own before
// and after these. Or else the axis wraps, padded to an even length by repeating its last sample.
struct WaveletStep {
  using Rows = std::vector<std::vector<double>>;
  using End = std::array<Rows, 2>;  // for the two bands

  Index length, start, pairs;
  bool wraps;
  End first, last;  // they act on the first samples, and on the last

  Index size(int band) const { return std::ssize(first[band]) + pairs + std::ssize(last[band]); }
};

class WaveletPyramid {
 public:
  using Level = std::vector<WaveletStep>;  // one for each axis

  // The levels go from fine to coarse.
  WaveletPyramid(const std::vector<double>& low_pass, const std::vector<double>& high_pass,
                 Index samples, std::vector<Level> levels, bool keep_approximation);

  Index samples() const { return samples_; }
  Index rows() const;

  // The coefficients are the approximation, if kept, then each level's details from coarse to fine.
  // A level's bands count in binary, high-pass for 1, with axis 0 as the leading digit.
  void apply(const double* x, double* coefficients) const;
  void adjoint(const double* coefficients, double* x) const;

  // The weight of one source in each of two outputs.
  struct Tap {
    double first, second;
  };

 private:
  Index approximation_size(std::size_t depth) const;

  std::vector<Tap> splitting_, merging_;
  Index samples_;
  std::vector<Level> levels_;
  bool keep_approximation_;
};

}  // namespace opreg
