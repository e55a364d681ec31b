// A guess, from a few samples, at whether the knots will lie only a few samples apart.
#include <algorithm>
#include <array>

#include "knots/knots.hpp"

namespace opreg::knots {
namespace {

constexpr int kProbes = 31;
// Noise of size σ leaves a knot about every L samples at λ = σ·L^(k + ½)/10 (measured).
constexpr double kLamPerNoise = 0.1;
// A signal bends within the spacing if that bend is this many times the noise's. Its knots then
// cost as much as those of a noise of the second multiple of the bend (measured).
constexpr double kClearBend = 2, kNoiseOfBend = 10;
// Where there is no noise the knots come in unbroken runs, and cost as much as those of a noise
// that is this share of the range. From degree 3 on, such runs are no easier in sample space.
constexpr double kNoiseOfSmoothData = 0.1;
constexpr int kHighestOrderWithRuns = 3;

double median(std::array<double, kProbes> values) {
  std::nth_element(values.begin(), values.begin() + kProbes / 2, values.end());
  return values[kProbes / 2];
}

// How far sample i lies from the line through two others.
double bend(const Problem& problem, Index first, Index i, Index last) {
  const double *t = problem.trend.t, *b = problem.b;
  const double share = (t[i] - t[first]) / (t[last] - t[first]);
  return b[i] - b[first] - share * (b[last] - b[first]);
}

}  // namespace

bool has_dense_knots(const Problem& problem, double spacing) {
  const Trend& trend = problem.trend;
  if (trend.n < 4) return false;
  std::array<double, kProbes> bends, wide_bends, changes, values, lams;
  for (int probe = 0; probe < kProbes; ++probe) {
    const Index i = 1 + (trend.n - 4) * probe / (kProbes - 1);
    const double here = bend(problem, i - 1, i, i + 1);
    bends[probe] = abs(here);
    changes[probe] = abs(bend(problem, i, i + 1, i + 2) - here);
    values[probe] = problem.b[i];
    const Index first = std::max<Index>(i - spacing, 0),
                last = std::min<Index>(i + spacing, trend.n - 1);
    wide_bends[probe] = abs(bend(problem, first, i, last));
    // λ as it would be for unit weights and unit steps.
    const double step = (trend.t[last] - trend.t[first]) / (last - first);
    double lam = problem.lam * trend.gain;
    for (int m = 1; m < trend.order; ++m) lam /= m * step;
    if (trend.scale) lam *= abs(trend.scale[std::min(i, trend.rows() - 1)]);
    const double weight = problem.weights ? problem.weights[i] : 1;
    lams[probe] = weight > 0 && lam >= 0 ? lam / weight : kInfinity;
  }
  const double narrow = median(bends), wide = median(wide_bends);
  double noise = wide > kClearBend * narrow ? kNoiseOfBend * wide : narrow;
  if (median(changes) < narrow / 4 && trend.order <= kHighestOrderWithRuns) {
    const auto [low, high] = std::minmax_element(values.begin(), values.end());
    noise = max(noise, kNoiseOfSmoothData * (*high - *low));
  }
  return median(lams) < kLamPerNoise * noise * std::pow(spacing, trend.order - 0.5);
}

}  // namespace opreg::knots
