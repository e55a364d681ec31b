#include "knots/solver.hpp"

namespace opreg::knots {
namespace {

using Wide = DoubleDouble<double>;

// Double precision is enough if it leaves the promise this much room. The first is a share of the
// data's range.
constexpr double kGoodError = 1e-9, kGoodGap = 1e-12, kGoodDual = 1e-10;
// A λ that moves no sample by more than this share of the range acts as any smaller one does.
constexpr double kNegligibleMove = 1e-17;
// How near ±1 a dual may be tied with it. A row that is not only costs a step.
constexpr double kTied = 1e-8;
// The ridge's share of the penalty is the first of these that moves no observed sample.
constexpr double kRidgeShares[] = {1e-12, 1e-18, 1e-24};
constexpr Index kAnyNumber = std::numeric_limits<Index>::max();

bool is_good(const Judgement& judgement, const Samples& samples) {
  return judgement.error <= kGoodError * samples.range && judgement.gap <= kGoodGap &&
         judgement.dual_error <= kGoodDual;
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

// Below this λ the dual would drown in the rounding of the residual, since |x − b| ≤ λ|D|ᵀ1/w.
double least_lam(const Samples& samples) {
  double reach = 0;
  for (Index row = 0; row < samples.rows(); ++row) {
    double taps = 2 * abs(samples.scales[row]);
    for (int m = 1; m < samples.order; ++m) {
      double width = kInfinity;
      for (Index i = row; i + m <= row + samples.order; ++i) {
        width = min(width, samples.t[i + m] - samples.t[i]);
      }
      taps *= 2 / width;
    }
    reach = max(reach, taps);
  }
  if (reach == 0) return 0;
  return kNegligibleMove * samples.range * samples.lightest /
         (samples.gain * reach * samples.order);
}

std::vector<Index> rows_of(std::span<const Knot> knots) {
  std::vector<Index> rows;
  for (const Knot& knot : knots) rows.push_back(knot.site - 1);
  return rows;
}

// The knots, and the rows that could become knots at no cost because they touch a missing sample.
std::vector<Knot> with_ties(std::span<const Knot> knots, const double* dual,
                            const Samples& samples) {
  std::vector<Knot> all;
  auto knot = knots.begin();
  for (Index site = 1; site <= samples.rows(); ++site) {
    if (knot != knots.end() && knot->site == site) {
      all.push_back(*knot++);
    } else if (abs(dual[site - 1]) >= 1 - kTied && samples.touches_missing(site)) {
      all.push_back({site, dual[site - 1] * samples.scales[site - 1] > 0 ? 1 : -1});
    }
  }
  return all;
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

// Where missing samples leave many minimisers, a vanishing ridge picks the one with the least
// ‖Dx‖₂. Returns null if there is only one, and otherwise adds to `error` what the ridge did to x.
std::unique_ptr<Solver> fill(const Problem& problem, const Samples& samples,
                             std::span<const Knot> knots, Output out, Resources resources,
                             double& error) {
  const std::vector<Knot> tied = with_ties(knots, out.dual, samples);
  const Index dimension = std::ssize(tied) + samples.order;
  if (observed_dimension(samples, rows_of(tied), problem.weights) == dimension) return nullptr;
  double largest = 0;
  for (const Knot& knot : knots) {
    if (!samples.touches_missing(knot.site)) continue;
    largest = max(largest, knot.size * abs(samples.scales[knot.site - 1]));
  }
  if (largest == 0) return nullptr;

  const std::vector<double> unfilled(out.x, out.x + samples.n);
  std::unique_ptr<Solver> solver;
  double moved = 0;
  for (const double share : kRidgeShares) {
    solver = make_solver<Wide>(samples, resources);
    solver->minimise(tied, share * samples.unit_bound / largest, kAnyNumber, out);
    moved = observed_distance(out.x, unfilled.data(), samples);
    if (moved <= kDegenerate * samples.range) break;
  }
  error += moved;
  return solver;
}

}  // namespace

Report solve(const Problem& problem, const double* start, Index most_knots, Output out,
             Resources resources) {
  Samples samples(problem);
  Index steps = 0;
  std::vector<Knot> knots = knots_of(start, samples);
  if (std::ssize(knots) > most_knots) knots.clear();
  const auto record = [&](const Solver& solver) {
    for (const Knot& knot : knots) out.coef[knot.site - 1] = 0;
    knots = solver.knots(), steps += solver.steps;
    solver.write_coef(out.coef);
  };

  std::unique_ptr<Solver> solver = make_solver<double>(samples, resources);
  const bool finished = solver->minimise(knots, 0, most_knots, out);
  record(*solver);
  if (!finished) return {{kInfinity, kInfinity, kInfinity}, steps, false};
  Judgement judgement = solver->judge();
  if (!is_good(judgement, samples)) {
    solver.reset();
    samples.set_lam(max(samples.lam, least_lam(samples)));
    solver = make_solver<Wide>(samples, resources);
    solver->minimise(knots, 0, kAnyNumber, out);
    record(*solver);
    judgement = solver->judge();
  }
  solver.reset();
  if (samples.has_missing && judgement.error < kInfinity) {
    if ((solver = fill(problem, samples, knots, out, resources, judgement.error))) record(*solver);
  }
  return {judgement, steps, true};
}

Evidence certify(const Problem& problem, const double* x, const double* coef, Resources resources) {
  Samples samples(problem);
  samples.set_lam(max(samples.lam, least_lam(samples)));
  std::vector<double> on_face(samples.n), dual(samples.rows());
  const auto solver = make_solver<Wide>(samples, resources);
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
  const auto solver = make_solver<Wide>(samples, resources);
  solver->solve_face(knots, {x.data(), nullptr, dual.data()});
  solver->write_states(states);
}

}  // namespace opreg::knots
