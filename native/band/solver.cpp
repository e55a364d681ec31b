// A long signal is solved in overlapping windows that fit the cache.
//
// Each window is an exact block step on the dual: it solves for its own rows with all others held.
// That leaves the whole solution optimal except, perhaps, at the few rows that straddle the
// window's edge. The influence of an edge dies out by a fixed factor at every knot, so an overlap
// of some dozens of knots leaves those rows optimal too. Each is checked, and a seam that fails is
// solved again in ever wider windows, at worst the whole signal.
#include "band/solver.hpp"

#include <algorithm>

#include "band/band_system.hpp"
#include "interior/interior_point.hpp"
#include "interior/nullity.hpp"
#include "support/denormals.hpp"

namespace opreg {
namespace {

// Positions in a window, at one row each: its busiest arrays then fit a 1 MiB cache.
constexpr double kWindow = 4096;
// The first overlap, in knots for each unit of width. It shrinks while seams hold, and doubles
// when one breaks.
constexpr double kFirstOverlap = 12, kOverlapShrinkage = 0.95;
// A window that is mostly overlap grows by the first factor, or by the second if it has no knot.
// One that is this many times its overlap shrinks again.
constexpr Index kGrowth = 4, kGrowthWithoutKnots = 16, kAmpleWindow = 16;
// What is left joins the last window if it is at most this share of one.
constexpr double kLongestLastWindow = 4.0 / 3;
// The first reach of the window that mends a seam.
constexpr Index kFirstMargin = Index(kWindow) / 8;
// A row on a seam may be unmet by this share of the window's objective, but never by more than a
// jump of the second share of the range of b, which is the error that the seam then leaves in x.
constexpr double kSeamOfObjective = 1e-13, kSeamOfRange = 1e-12;
// A missing sample is scaled like one of this share of the heaviest's weight.
constexpr double kMissingScale = 1e-3;
// The error aimed at, as a share of the range of b: a quarter of what exact promises.
constexpr double kTolerance = 2.5e-9;
// Above this condition number, the determinants of `band_nullity` need the wide arithmetic.
constexpr double kPlainNullity = 1e22;

template <class Real>
void require_memory(const Band& band, Index positions, double limit) {
  const int of_real = 2 * band.width + 8 + 7 * band.depth, of_double = 8 + 19 * band.depth;
  const double bytes = double(positions) * (of_real * sizeof(Real) / kLanes + of_double * 8);
  if (bytes > limit) throw TooLarge{bytes};
}

template <class Real>
struct Engine {
  explicit Engine(const Window& window) : system(window), method(system) {}
  BandSystem<Real> system;
  InteriorPoint<BandSystem<Real>> method;
};

}  // namespace

class BandSolver::Sweep {
 public:
  Sweep(const Band& band, double memory_limit)
      : band_(band),
        memory_limit_(memory_limit),
        largest_tap_(largest_magnitude(band.taps.data(), std::ssize(band.taps))),
        problem_{band, nullptr, nullptr, 0, 0} {}

  Progress solve(const double* b, const double* weights, double lam, const Answer& answer) {
    answer_ = answer;
    progress_ = {};
    has_point_ = answer.warm;
    const auto [lowest, highest] = range_of(b, band_.columns);
    const double size = std::max(-lowest, highest);
    std::fill_n(answer.coef, band_.rows, 0.0);
    if (!answer.warm || size == 0) {
      std::copy_n(b, band_.columns, answer.x);
      std::fill_n(answer.dual, band_.rows, 0.0);
    }
    if (size == 0) return {};

    const auto [lightest, heaviest] = observed_range(weights);
    problem_.b = b;
    problem_.weights = weights;
    problem_.lam = lam;
    problem_.soft_mass = kMissingScale * std::min(heaviest / lam, largest_tap_ / size);
    range_ = highest - lowest;
    accuracy_ = {std::max(kTolerance * range_, kEpsilon * size), lightest / lam};

    const FlushDenormals flush;
    if (sweep()) {
      progress_.error += kSeamOfRange * range_;
    } else {
      solve_window(0, band_.positions, answer.warm);
    }
    return progress_;
  }

 private:
  std::pair<double, double> observed_range(const double* weights) const {
    if (!weights) return {1, 1};
    double lightest = HUGE_VAL;
    for (Index j = 0; j < band_.columns; ++j) {
      lightest = min(lightest, weights[j] > 0 ? weights[j] : HUGE_VAL);
    }
    return {lightest, largest_magnitude(weights, band_.columns)};
  }

  // False if the signal is better solved whole.
  bool sweep() {
    const Index least_length = Index(kWindow / std::sqrt(band_.depth));
    Index length = least_length, stop = band_.positions;
    double knots = kFirstOverlap * band_.width;
    std::vector<Index> broken;
    for (Index first = 0;;) {
      const bool last = stop - first <= kLongestLastWindow * length;
      const Index end = last ? stop : observed_edge(first + length, -1);
      if (is_whole(end - first) || end <= first) return false;
      // A warm start already shows where the knots are too few for a window of this length.
      const bool too_short = answer_.warm && !last && 2 * overlap(first, end, knots) > end - first;
      if (!too_short && !solve_window(first, end - first, answer_.warm)) return false;

      const Index next = last ? end : observed_edge(end - overlap(first, end, knots), -1);
      if (2 * (next - first) < end - first) {
        length *= overlap(first, end, 1) < end - first ? kGrowth : kGrowthWithoutKnots;
        continue;
      }
      if (first > 0) {
        const bool holds = seam_holds(first - band_.width);
        if (!holds) broken.push_back(first);
        knots = std::max(knots * (holds ? kOverlapShrinkage : 2), double(band_.width));
      } else if (band_.cyclic) {
        stop = observed_edge(stop + end - next, 1);  // the first window had a loose left end
      }
      if (last) break;
      if (kAmpleWindow * (end - next) < length) length = std::max(length / 2, least_length);
      first = next;
    }
    if (band_.cyclic && !seam_holds(stop)) broken.push_back(stop);
    return std::ranges::all_of(broken, [&](Index seam) { return mend(seam); });
  }

  bool mend(Index seam) {
    if (seam_holds(seam - band_.width) && seam_holds(seam)) return true;
    for (Index margin = kFirstMargin;; margin *= kGrowth) {
      Index first = observed_edge(seam - margin, -1), end = observed_edge(seam + margin, 1);
      if (!band_.cyclic) {
        first = std::max(first, Index(0));
        end = std::min(end, band_.positions);
      }
      if (is_whole(end - first)) return solve_window(0, band_.positions, true);
      if (!solve_window(first, end - first, true)) return false;
      if (seam_holds(first - band_.width) && seam_holds(end)) return true;
    }
  }

  bool is_whole(Index count) const { return count + 2 * band_.width >= band_.positions; }

  // How far back from `end` one must go to pass `knots` positions on the support.
  Index overlap(Index first, Index end, double knots) const {
    Index position = end;
    while (knots > 0 && position > first) {
      const std::int32_t* rows = &band_.row[band_.slot_at(--position)];
      knots -= std::any_of(rows, rows + band_.depth,
                           [&](Index i) { return i >= 0 && abs(answer_.dual[i]) == 1; });
    }
    return end - position;
  }

  // The nearest edge in `direction` with no missing sample under the rows that straddle it. Held
  // rows could otherwise push such a sample harder than the window's rows can resist.
  Index observed_edge(Index edge, int direction) const {
    const auto missing = [&](Index position) {
      const Index j = band_.column_at(position);
      return j >= 0 && problem_.weights[j] < problem_.soft_mass * problem_.lam;
    };
    for (Index tried = 0; problem_.weights && tried < band_.positions; ++tried, edge += direction) {
      int t = 0;
      while (t < band_.width && !missing(edge + t)) ++t;
      if (t == band_.width) break;
    }
    return edge;
  }

  // Whether the rows at `width` positions are still optimal. Brings their coefficients up to date.
  bool seam_holds(Index first) const {
    const double negligible = kSeamOfObjective * objective_ / (2 * band_.width * band_.depth);
    bool holds = true;
    for (Index position = first; position < first + band_.width; ++position) {
      const Index slot = band_.slot_at(position);
      for (int r = 0; slot >= 0 && r < band_.depth; ++r) {
        const Index i = band_.row[slot + r];
        if (i < 0) continue;
        double activity = 0, noise = 0, norm = 0;
        for (int t = 0; t <= band_.width; ++t) {
          const Index j = band_.column_at(position + t);
          const double tap = band_.taps_of(band_.stencil[slot + r])[t];
          const double term = j < 0 ? 0 : tap * answer_.x[j];
          norm += abs(tap);
          activity += term;
          noise += kActivityNoise * abs(term);
        }
        noise += min(negligible, kSeamOfRange * range_ * norm);
        const bool on_support = answer_.dual[i] == std::copysign(1.0, activity);
        answer_.coef[i] = on_support && abs(activity) > noise ? activity : 0;
        holds &= on_support || abs(activity) <= noise;
      }
    }
    return holds;
  }

  bool solve_window(Index first, Index count, bool warm) {
    if (is_whole(count)) progress_ = {progress_.iterations};  // it supersedes all the others
    require_memory<Pack>(band_, count, memory_limit_);
    window_.load(problem_, first, count, has_point_ ? answer_.x : nullptr,
                 has_point_ ? answer_.dual : nullptr);
    has_point_ = true;
    if (run(fast_, warm, false)) return true;
    require_memory<DoubleDouble<Pack>>(band_, count, memory_limit_);
    fast_.reset();
    window_.load(problem_, first, count, answer_.x, answer_.dual);
    const bool solved = run(precise_, true, is_whole(count));
    precise_.reset();
    return solved;
  }

  template <class Real>
  bool run(std::optional<Engine<Real>>& engine, bool warm, bool is_last_resort) {
    if (!engine) engine.emplace(window_);
    engine->system.reset();
    const bool solved = engine->method.solve(warm, accuracy_);
    progress_.iterations = std::max(progress_.iterations, engine->method.iterations());

    const auto& result = engine->method.result();
    objective_ = result.objective();
    if (solved || is_last_resort) {
      progress_.gap = std::max(progress_.gap, result.relative_gap());
      progress_.error = std::max(progress_.error, result.error());
    }
    for (Index k = 0; k < window_.d.length; ++k) scatter(result.x(k), window_.sample[k], answer_.x);
    for (Index i = 0; i < window_.d.rows(); ++i) {
      scatter(result.coef(i), window_.row[i], answer_.coef);
      scatter(result.dual(i), window_.row[i], answer_.dual);
    }
    return solved;
  }

  const Band& band_;
  double memory_limit_, largest_tap_;
  BandProblem problem_;
  Answer answer_{};
  bool has_point_ = false;  // if not, x is still b and the dual 0
  Window window_;
  std::optional<Engine<Pack>> fast_;
  std::optional<Engine<DoubleDouble<Pack>>> precise_;
  double objective_ = 0;  // of the last window
  double range_ = 0;      // of b
  Accuracy accuracy_{};
  Progress progress_;
};

BandSolver::BandSolver(const Band& band, double memory_limit)
    : sweep_(std::make_unique<Sweep>(band, memory_limit)) {}

BandSolver::BandSolver(BandSolver&&) noexcept = default;
BandSolver::~BandSolver() = default;

Progress BandSolver::solve(const double* b, const double* weights, double lam,
                           const Answer& answer) {
  return sweep_->solve(b, weights, lam, answer);
}

double band_nullity(const Band& band, const double* weights, const double* coef, double condition,
                    double memory_limit) {
  const FlushDenormals flush;
  const auto count = [&]<class Real>() {
    require_memory<Real>(band, band.positions, 2 * memory_limit);  // it keeps no iterates
    const std::vector<double> zeros(band.columns);
    Window window;
    window.load({band, zeros.data(), weights, 1, 1}, 0, band.positions, nullptr, coef);
    BandSystem<Real> system(window);
    const double padding = double(window.d.length * kLanes - band.columns);
    return nullity(system, window.start_dual.data(), condition) - padding;
  };
  const bool needs_digits = weights || condition > kPlainNullity;
  return needs_digits ? count.operator()<DoubleDouble<Pack>>() : count.operator()<Pack>();
}

}  // namespace opreg
