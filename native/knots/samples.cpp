#include "knots/samples.hpp"

#include <stdexcept>
#include <string>

#include "support/parallel.hpp"

namespace opreg::knots {
namespace {

// Any larger bound is out of the dual's reach too, and sums of a few such bounds stay finite.
constexpr double kLargestBound = 1e250;

struct Extent {
  double low = kInfinity, high = -kInfinity;
};

// Of the values whose weight is not zero.
Extent observed_extent(const double* values, const double* weights, Index n) {
  Pack low = splat<Pack>(kInfinity), high = -low;
  Index i = 0;
  for (; i + kLanes <= n; i += kLanes) {
    const Pack value = load(values + i), weight = weights ? load(weights + i) : splat<Pack>(1);
    low = select(weight > 0, min(low, value), low);
    high = select(weight > 0, max(high, value), high);
  }
  Extent extent{-max_of(-low), max_of(high)};
  for (; i < n; ++i) {
    if (weights && weights[i] == 0) continue;
    extent = {min(extent.low, values[i]), max(extent.high, values[i])};
  }
  return extent;
}

}  // namespace

Samples::Samples(const Problem& problem)
    : Trend(problem.trend), b(problem.b), weights(problem.weights), scales(scale) {
  const Extent values = observed_extent(b, problem.weights, n);
  range = values.high - values.low;
  level = values.low + range / 2;
  if (const double* w = problem.weights) {
    const Extent extent = observed_extent(w, w, n);
    lightest = extent.low, heaviest = extent.high;
    has_missing = std::find(w, w + n, 0.0) != w + n;
  }
  set_lam(problem.lam);
}

void Samples::set_lam(double value) { lam = value, unit_bound = min(value * gain, kLargestBound); }

double Samples::least_scale(Index first_site, Index end_site) const {
  first_site = std::max<Index>(first_site, 1), end_site = std::min(end_site, rows() + 1);
  if (first_site >= end_site) return kInfinity;
  double least = abs(scales[first_site - 1]);
  for (Index site = first_site; scale && site < end_site; ++site)
    least = min(least, abs(scale[site - 1]));
  return least;
}

bool Samples::touches_missing(Index site) const {
  for (Index i = site - 1; i < site + order; ++i) {
    if (weights[i] == 0) return true;
  }
  return false;
}

void sort_by_site(std::vector<Peak>& peaks) {
  std::sort(peaks.begin(), peaks.end(), [](auto& a, auto& b) { return a.site < b.site; });
}

double rescale(const Samples& samples, Index row, Index end_row, double* dual) {
  const double inverse = 1 / samples.lam / samples.gain;
  const auto convert = [&]<class T>(T costate, T scale) {
    const T y = samples.scale ? costate * inverse / scale : costate * inverse;
    return select(scale == 0, T{}, min(max(y, splat<T>(-1)), splat<T>(1)));
  };
  end_row = std::min(end_row, samples.rows());
  Pack largest{};
  for (; row + kLanes <= end_row; row += kLanes) {
    const Pack costate = load(dual + row);
    largest = max(largest, abs(costate));
    store(dual + row, convert(costate, samples.scale ? load(samples.scale + row) : splat<Pack>(1)));
  }
  double result = max_of(largest);
  for (; row < end_row; ++row) {
    result = max(result, abs(dual[row]));
    dual[row] = convert(dual[row], samples.scales[row]);
  }
  return result;
}

void require_memory(double bytes, double limit) {
  if (bytes > limit) throw std::overflow_error(std::to_string(static_cast<Index>(bytes)));
}

void run_tasks(Index count, int threads, Index grain, const std::function<void(Index)>& task) {
  parallel_for(count, threads, grain, [&] { return std::cref(task); });
}

}  // namespace opreg::knots
