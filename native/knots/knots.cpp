#include "knots/knots.hpp"

#include <optional>

#include "knots/solver.hpp"
#include "knots/windows.hpp"

namespace opreg::knots {
namespace {

// A precision is enough if it leaves the promise this much room. The error is a share of the range.
constexpr double kGoodError = 2e-10, kGoodGap = 1e-12, kGoodDual = 1e-14, kGoodDoubt = 1e-10;
// The most n·order³ for which the last precision takes seconds rather than minutes.
constexpr double kMostQuadDoubleWork = 1e7;
// A λ that moves no sample by more than this share of the range acts as any smaller one does.
constexpr double kNegligibleMove = 1e-17;
// With missing samples, a larger doubt in the dual leaves their fill unproven.
constexpr double kGreatestDoubt = 1e-8;
// Times the weight of a row, it keeps the ridge from making a knot there.
constexpr double kForbidding = 1e6;
// The ridge's share of the penalty shrinks until it moves no observed sample. Double-double
// resolves it down to the last of these, for the smallest of the jumps.
constexpr double kFirstRidgeShare = 1e-12, kRidgeShareStep = 1e-6, kLeastRidgeShare = 1e-40,
                 kLeastDoubleDoubleShare = 1e-23;
// A round holds up to twice the knots that it keeps, and a few knots are quick at any spacing.
constexpr Index kOvershoot = 2, kFewKnots = 16;
constexpr Evidence kNoEvidence{kInfinity, kInfinity, kInfinity};
constexpr Index kAnyNumber = std::numeric_limits<Index>::max();

Precision last_precision(const Samples& samples) {
  const bool is_affordable = samples.n * std::pow(samples.order, 3) <= kMostQuadDoubleWork;
  return is_affordable ? Precision::kQuadDouble : Precision::kDoubleDouble;
}

std::vector<Knot> knots_of(const double* coef, const Samples& samples) {
  std::vector<Knot> knots;
  for (Index row = 0; coef && row < samples.rows(); ++row) {
    if (coef[row] == 0) [[likely]]
      continue;
    const double jump = coef[row] / samples.scales[row] / samples.gain;
    if (std::isfinite(jump)) knots.push_back({row + 1, jump > 0 ? 1 : -1, abs(jump)});
  }
  return knots;
}

// A bound on the sum of the magnitudes of a row of D.
double row_size(const Samples& samples, Index row) {
  double size = 2 * samples.gain * abs(samples.scales[row]);
  for (int m = 1; m < samples.order; ++m) {
    double width = kInfinity;
    for (Index i = row; i + m <= row + samples.order; ++i) {
      width = min(width, samples.t[i + m] - samples.t[i]);
    }
    size *= 2 / width;
  }
  return size;
}

// Since |x − b| ≤ λ|D|ᵀ1/w, a smaller λ changes no digit of x, and would only drown the dual in the
// rounding of the residual. Returns whether λ was below that.
bool raise_negligible_lam(Samples& samples) {
  double largest = 0;
  for (Index row = 0; row < samples.rows(); ++row) largest = max(largest, row_size(samples, row));
  const double least =
      kNegligibleMove * samples.range * samples.lightest / (largest * samples.order);
  if (largest == 0 || samples.lam >= least) return false;
  samples.set_lam(least);
  return true;
}

std::vector<Index> rows_of(std::span<const Knot> knots) {
  std::vector<Index> rows;
  for (const Knot& knot : knots) rows.push_back(knot.site - 1);
  return rows;
}

// The knots, and the rows at their bound that touch a missing sample. Empty if the observed samples
// determine a spline with all of those, so that there is only one minimiser.
std::vector<Knot> with_ties(std::vector<Knot> knots, std::span<const Peak> peaks,
                            const Samples& samples, const double* weights) {
  const Index count = std::ssize(knots);
  for (const Peak& peak : peaks) {
    for (Index site = peak.first; site <= peak.last; ++site) {
      if (samples.touches_missing(site)) knots.push_back({site, peak.sign});
    }
  }
  if (count == 0 || std::ssize(knots) == count) return {};
  std::sort(knots.begin(), knots.end(), [](auto& a, auto& b) { return a.site < b.site; });
  const Index dimension = std::ssize(knots) + samples.order;
  if (observed_dimension(samples, rows_of(knots), weights) == dimension) return {};
  return knots;
}

double observed_distance(const double* x, const double* other, const Samples& samples) {
  double distance = 0;
  for (Index i = 0; i < samples.n; ++i) {
    if (samples.weights[i] == 0) continue;
    if (std::isnan(x[i] - other[i])) return kInfinity;
    distance = max(distance, abs(x[i] - other[i]));
  }
  return distance;
}

// One problem's way up the precisions. Each starts from the knots of the one before.
class Climb {
 public:
  Index steps = 0;

  Climb(const Problem& problem, const double* start, Output out, Resources resources)
      : problem_(problem),
        samples_(problem),
        out_(out),
        resources_(resources),
        knots_(knots_of(start, samples_)) {}

  Evidence solve(Index most_knots) {
    if (std::ssize(knots_) > most_knots) knots_.clear();
    std::optional<Judgement> judgement = attempt(most_knots);
    if (!judgement) return kNoEvidence;
    bool is_lam_raised = false;
    while (!is_final(*judgement)) {
      is_lam_raised |= raise_negligible_lam(samples_);
      precision_ =
          precision_ == Precision::kDouble ? Precision::kDoubleDouble : Precision::kQuadDouble;
      judgement = attempt(kAnyNumber);
    }
    if (samples_.has_missing && judgement->doubt > kGreatestDoubt) judgement->error = kInfinity;
    if (!tied_.empty() && judgement->error < kInfinity) judgement->error += fill();
    if (is_lam_raised) drop_knots_made_by_lam();
    return *judgement;
  }

 private:
  // Nothing if there are too many knots.
  std::optional<Judgement> attempt(Index most_knots) {
    const auto solver = make_solver(precision_, samples_, resources_);
    const Ending ending = solver->minimise(knots_, 0, {most_knots, may_restart_}, out_);
    steps += solver->steps;
    if (ending == Ending::kTooDense) return {};
    if (ending == Ending::kCreeping) {
      may_restart_ = false;
      const Index piece = typical_piece(solver->knots(), samples_);
      auto start = knots_of_windows(problem_, piece, most_knots / kOvershoot, out_, resources_);
      if (!start) return {};
      knots_ = std::move(*start);
      return attempt(most_knots);
    }
    record(*solver);
    if (samples_.has_missing)
      tied_ = with_ties(knots_, solver->peaks(), samples_, problem_.weights);
    return solver->judge();
  }

  void record(const Solver& solver) {
    knots_ = solver.knots();
    std::fill_n(out_.coef, samples_.rows(), 0.0);
    solver.write_coef(out_.coef);
  }

  // Only the dual decides how missing samples are filled, and double cannot tell a tie in it from
  // a near one.
  bool is_final(const Judgement& judgement) const {
    const bool is_accurate = judgement.error <= kGoodError * samples_.range &&
                             judgement.gap <= kGoodGap &&
                             !(samples_.has_missing && judgement.doubt > kGoodDoubt);
    if (precision_ != Precision::kDouble)
      return is_accurate || precision_ == last_precision(samples_);
    return is_accurate && judgement.dual_error <= kGoodDual && judgement.is_support_sure &&
           tied_.empty();
  }

  // At the true λ they would be further below the rounding of x still.
  void drop_knots_made_by_lam() {
    for (const Knot& knot : knots_) {
      const double rounding = kNegligibleMove * samples_.range * row_size(samples_, knot.site - 1);
      if (abs(out_.coef[knot.site - 1]) <= rounding) out_.coef[knot.site - 1] = 0;
    }
  }

  // Of the many minimisers that the ties leave, a vanishing ridge picks the one with the least
  // ‖Dx‖₂. Returns how far it moved the observed samples.
  double fill() {
    double least = kInfinity, largest = 0;
    for (const Knot& knot : knots_) {
      const double size = knot.size * abs(samples_.scales[knot.site - 1]);
      if (size == 0 || !samples_.touches_missing(knot.site)) continue;
      least = min(least, size), largest = max(largest, size);
    }
    if (largest == 0) return 0;

    std::vector<double> scale(samples_.rows()), dual(samples_.rows());
    for (Index row = 0; row < samples_.rows(); ++row)
      scale[row] = kForbidding * samples_.scales[row];
    for (const Knot& knot : tied_) scale[knot.site - 1] = samples_.scales[knot.site - 1];
    Samples restricted = samples_;
    restricted.scales = OrOnes(restricted.scale = scale.data());

    const std::vector<double> unfilled(out_.x, out_.x + samples_.n);
    for (double share = kFirstRidgeShare; share >= kLeastRidgeShare; share *= kRidgeShareStep) {
      if (share * least / largest < kLeastDoubleDoubleShare) precision_ = last_precision(samples_);
      const auto solver = make_solver(precision_, restricted, resources_);
      solver->minimise(tied_, share * samples_.unit_bound / largest, {},
                       {out_.x, nullptr, dual.data()});
      steps += solver->steps;
      record(*solver);
      const std::vector<Peak> peaks = solver->peaks();
      const bool is_settled =
          std::none_of(peaks.begin(), peaks.end(), [](auto& p) { return p.excess > p.noise; });
      const double moved = observed_distance(out_.x, unfilled.data(), samples_);
      if (is_settled && moved <= kDegenerate * samples_.range) return moved;
    }
    return kInfinity;
  }

  const Problem& problem_;
  Samples samples_;
  Output out_;
  Resources resources_;
  std::vector<Knot> knots_, tied_;
  Precision precision_ = Precision::kDouble;
  bool may_restart_ = true;
};

}  // namespace

Report solve(const Problem& problem, const double* start, double least_spacing, Output out,
             Resources resources) {
  Index most_knots = kAnyNumber;
  if (least_spacing > 0) {
    if (has_dense_knots(problem, least_spacing)) return {kNoEvidence, 0};
    most_knots = std::max<Index>(kOvershoot * problem.trend.n / least_spacing, kFewKnots);
  }
  Climb climb(problem, start, out, resources);
  const Evidence evidence = climb.solve(most_knots);
  return {evidence, climb.steps};
}

Evidence certify(const Problem& problem, const double* x, const double* coef, Resources resources) {
  Samples samples(problem);
  raise_negligible_lam(samples);
  std::vector<double> on_face(samples.n), dual(samples.rows());
  const auto solver = make_solver(Precision::kDoubleDouble, samples, resources);
  solver->solve_face(knots_of(coef, samples), {on_face.data(), nullptr, dual.data()});
  Evidence evidence = solver->judge();
  evidence.error += observed_distance(x, on_face.data(), samples);
  return evidence;
}

void fit_pieces(const Problem& problem, std::span<const Index> rows, double* states,
                Resources resources) {
  Samples samples(problem);
  samples.unit_bound = 0;
  std::vector<Knot> knots;
  for (const Index row : rows) knots.push_back({row + 1, 1});
  std::vector<double> x(samples.n), dual(samples.rows());
  const auto solver = make_solver(Precision::kDoubleDouble, samples, resources);
  solver->solve_face(knots, {x.data(), nullptr, dual.data()});
  solver->write_states(states);
}

}  // namespace opreg::knots
