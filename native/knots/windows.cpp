#include "knots/windows.hpp"

#include <algorithm>

#include "knots/solver.hpp"

namespace opreg::knots {
namespace {

// Both in typical pieces. The margin on each side keeps a window's loose ends from its own part.
constexpr Index kWindow = 10, kMargin = 3;
// One window in so many is solved first, to see whether the knots are too dense.
constexpr Index kProbeEvery = 8;

// Those of the samples from `first` to `end`, with their sites in the whole signal.
std::vector<Knot> knots_within(const Problem& whole, Index first, Index end, Output out,
                               Resources resources) {
  const Trend& trend = whole.trend;
  const auto from_first = [&](const double* values) { return values ? values + first : nullptr; };
  const double* weights = from_first(whole.weights);
  const Index n = end - first, missing = weights ? std::count(weights, weights + n, 0.0) : 0;
  if (n - missing <= trend.order) return {};

  std::vector<double> t(trend.t + first, trend.t + end);
  t.resize(n + trend.order, trend.t[end - 1]);
  const Trend part{n, trend.order, t.data(), trend.gain, from_first(trend.scale)};
  const Samples samples({part, whole.b + first, weights, whole.lam});
  const auto solver = make_solver(Precision::kDouble, samples, {1, resources.memory_limit});
  solver->minimise({}, 0, {}, out);
  std::vector<Knot> knots = solver->knots();
  for (Knot& knot : knots) knot.site += first;
  return knots;
}

}  // namespace

Index typical_piece(std::span<const Knot> knots, const Trend& trend) {
  std::vector<Index> lengths;
  for (Index j = 0, start = 0; j <= std::ssize(knots); ++j) {
    const Index end = j < std::ssize(knots) ? knots[j].site : trend.n;
    if (end - start > trend.order) lengths.push_back(end - start);
    start = end;
  }
  if (lengths.empty()) return trend.n;
  const auto upper_quartile = lengths.begin() + lengths.size() * 3 / 4;
  std::ranges::nth_element(lengths, upper_quartile);
  return *upper_quartile;
}

std::optional<std::vector<Knot>> knots_of_windows(const Problem& problem, Index piece,
                                                  Index most_knots, Output out,
                                                  Resources resources) {
  const Index n = problem.trend.n, length = kWindow * piece, margin = kMargin * piece;
  std::vector<Knot> knots;
  for (Index turn = 0, covered = 0; turn < kProbeEvery; ++turn) {
    for (Index start = turn * length; start < n; start += kProbeEvery * length) {
      const Index end = std::min(start + length, n);
      for (const Knot& knot : knots_within(problem, std::max<Index>(start - margin, 0),
                                           std::min(end + margin, n), out, resources)) {
        if (start <= knot.site && knot.site < end) knots.push_back(knot);
      }
      covered += end - start;
    }
    if (std::ssize(knots) * (double(n) / covered) > double(most_knots)) return {};
  }
  std::ranges::sort(knots, {}, &Knot::site);
  return knots;
}

}  // namespace opreg::knots
