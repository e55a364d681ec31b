// The discrete B-splines of a set of knots. With the knots r₀ < r₁ < … continued past both ends by
// rows that D lacks, number c is positive from sample r[c − k − 1] + k + 1 to sample r[c].
#include <algorithm>

#include "knots/knots.hpp"

namespace opreg::knots {

// Schoenberg and Whitney: the rank is that of a matching of splines to samples in their supports.
Index observed_dimension(const Trend& trend, std::span<const Index> knots, const double* weights) {
  const Index count = std::ssize(knots);
  const auto row = [&](Index j) {
    return j < 0 ? j : j < count ? knots[j] : trend.rows() + j - count;
  };
  Index dimension = 0, sample = 0;
  for (Index c = 0; c < count + trend.order; ++c) {
    sample = std::max(sample, row(c - trend.order) + trend.order);
    while (sample <= row(c) && weights && weights[sample] == 0) ++sample;
    if (sample <= row(c)) ++dimension, ++sample;
  }
  return dimension;
}

// The splines of degree 0 mark the pieces. Each running sum of one, scaled to rise from 0 to 1, is
// a ramp, and the differences of neighbouring ramps are the splines of the next degree.
void b_splines(const Trend& trend, std::span<const Index> knots, double* values,
               std::vector<std::vector<double>>& spacings) {
  const int order = trend.order;
  const auto for_each_sample = [&](Index length, auto visit) {
    for (Index i = 0, piece = 0; i < length; ++i) {
      piece += piece < std::ssize(knots) && knots[piece] < i;
      visit(i, piece, values + i * order);
    }
  };
  std::fill_n(values, trend.n * order, 0.0);
  for_each_sample(trend.rows() + 1, [](Index, Index, double* row) { row[0] = 1; });
  for (int degree = 1; degree < order; ++degree) {
    const int m = order - degree;
    const auto step = [&](Index i) { return trend.t[i + m] - trend.t[i]; };
    std::vector<double> totals(knots.size() + degree), sums(totals.size());
    for_each_sample(trend.n - m, [&](Index i, Index piece, const double* row) {
      for (int j = 0; j < degree; ++j) totals[piece + j] += step(i) * row[j];
    });
    for_each_sample(trend.n - m + 1, [&](Index i, Index piece, double* row) {
      double above = 1;
      for (int j = 0; j < degree; ++j) {
        const double ramp = sums[piece + j] / totals[piece + j];
        sums[piece + j] += step(i) * row[j];
        row[j] = above - ramp, above = ramp;
      }
      row[degree] = above;
    });
    spacings.push_back(std::move(totals));
  }
}

}  // namespace opreg::knots
