// How far the spline of a solved face is from the true minimiser. Each condition is judged alone
// and in the units of x, from a sweep of the samples, so no allowance grows with λ‖D‖.
#pragma once

#include "knots/method/sweep.hpp"
#include "knots/solver.hpp"

namespace opreg::knots {

// A share of the range that only double-double arithmetic can tell from 0.
inline constexpr double kUnseen = 1e-20;
// A smaller share of the largest coefficient may be rounding.
inline constexpr double kVisibleCoef = 1e-9;

// It uses up the face.
template <class Real, int Order>
class Certificate {
 public:
  Certificate(Face<Real, Order>& face, const Sweep<Real, Order>& sweep)
      : face_(face), samples_(face.samples()), sweep_(sweep) {
    for (Index j = 0; j < face.count(); ++j) {
      const auto& piece = face.pieces[j];
      misfit_ += sweep.records[j].misfit, total_weight_ += rounded(piece.run.total_weight);
      largest_dual_ = max(largest_dual_, sweep.records[j].largest_dual);
      if (j == 0) continue;
      const double coef = samples_.gain * abs(samples_.scales[piece.start - 1]) * piece.aim();
      largest_coef_ = max(largest_coef_, abs(coef));
      penalty_ += abs(coef), wrong_signs_ += max(-coef, 0.0);
      largest_dual_ = max(largest_dual_, samples_.bound(piece.start));
    }
  }

  Judgement judge() {
    const double objective = penalty_ + misfit_ / 2 / samples_.lam;
    const double off_face = distance_from_face();
    const double roughness = dual_error();
    const Move newton = newton_step();
    const Move mending = mending_step();
    const bool holds = mending.largest <= kDegenerate * samples_.range;
    // A signal that is a polynomial has an objective of 0, which no precision would be enough for.
    const double unseen = total_weight_ * std::pow(kUnseen * samples_.range, 2);
    const double energy = max(newton.energy + mending.energy - unseen, 0.0);
    const double gap = holds ? energy / 2 / samples_.lam : plain_gap();
    const double error = off_face + newton.largest + mending.largest;
    return {{objective, gap == 0 ? 0 : gap / objective, holds && error >= 0 ? error : kInfinity},
            roughness,
            doubt(),
            is_support_sure_};
  }

 private:
  using State = Vector<Real, Order>;

  struct Move {
    double largest = 0;  // max|δx| over the observed samples
    double energy = 0;   // Σ w·δx²
  };

  // Every Newton basis function rises along the piece, so this bounds the polynomial on it.
  static double bound_on(const Piece<Real, Order>& piece, const State& state) {
    return rounded(piece.run.state_after(magnitudes(state))[0]);
  }

  // Condition 1. The pieces join by construction, to the rounding of the terms that make them up.
  double distance_from_face() const {
    double terms = 0;
    for (const auto& piece : face_.pieces) {
      if (rounded(piece.run.total_weight) > 0) terms = max(terms, bound_on(piece, piece.state));
    }
    return 4 * face_.order() * kRoundoff<Real> * terms;
  }

  // Condition 2. The defects are the gradient on the face.
  Move newton_step() {
    const std::vector<State> before = states();
    face_.solve(0, sweep_.defects);
    return measure(before, states());
  }

  // Condition 3. The move to the face that has the rows in doubt, and not the wrong signs.
  Move mending_step() {
    if (sweep_.peaks.empty() && wrong_signs_ == 0) return {};
    std::vector<Knot> entering;
    for (const Peak& peak : sweep_.peaks) entering.push_back({peak.site, 0});
    face_.insert(entering);
    face_.solve();
    const std::vector<State> before = states();
    auto peak = sweep_.peaks.begin();
    for (auto& piece : face_.pieces) {
      if (piece.aim() < 0 && samples_.scales[piece.start - 1] != 0) piece.sign = 0;
      if (peak != sweep_.peaks.end() && peak->site == piece.start) piece.sign = (peak++)->sign;
    }
    const bool unobserved = face_.solve();
    std::vector<State> changes = states();
    for (Index j = 0; j < face_.count(); ++j) changes[j] = changes[j] - before[j];
    Move move = measure(before, changes);
    // An unobserved spline passes a violation on to knots that this face does not show. It is
    // charged as a relative change of λ, which changes the residual by no larger a share.
    if (unobserved) move.largest += min(doubt(), 1.0) * std::sqrt(misfit_ / samples_.lightest);
    return move;
  }

  // The largest share of its bound by which a dual may be outside it.
  double doubt() const {
    double share = 0;
    for (const Peak& peak : sweep_.peaks) {
      const double bound = samples_.bound(peak.site);
      share = max(share, (peak.excess + peak.noise) / (bound > 0 ? bound : samples_.unit_bound));
    }
    return share;
  }

  // Where the two fronts of a piece meet, y has a step, which Dᵀy shows.
  double dual_error() const {
    double largest = 0;
    for (Index j = 0; j < face_.count(); ++j) {
      const auto& piece = face_.pieces[j];
      const double bound = samples_.unit_bound * samples_.least_scale(piece.start + 1, piece.end);
      const double mismatch = sweep_.records[j].mismatch / (piece.end - piece.start);
      if (mismatch > 0)
        largest = max(largest, mismatch / (bound > 0 ? min(bound, largest_dual_) : largest_dual_));
    }
    return largest;
  }

  // The duality gap, with the dual shrunk into its box.
  double plain_gap() const {
    double shrink = 0;
    for (const Peak& peak : sweep_.peaks) {
      if (peak.excess > 0)
        shrink = max(shrink, peak.excess / (peak.excess + samples_.bound(peak.site)));
    }
    return 2 * wrong_signs_ + shrink * penalty_ + shrink * shrink * misfit_ / 2 / samples_.lam;
  }

  std::vector<State> states() const {
    std::vector<State> all;
    all.reserve(face_.count());
    for (const auto& piece : face_.pieces) all.push_back(piece.state);
    return all;
  }

  static double jump_at(Index j, const std::vector<State>& states) {
    return magnitude(states[j].back() - states[j - 1].back());
  }

  // Also notes whether the changes could make or unmake a knot.
  Move measure(const std::vector<State>& before, const std::vector<State>& changes) {
    Move move;
    for (Index j = 0; j < face_.count(); ++j) {
      const auto& piece = face_.pieces[j];
      const double energy = piece.run.misfit.energy(changes[j]);
      const double size = min(bound_on(piece, changes[j]), std::sqrt(energy / samples_.lightest));
      move = {std::isnan(size) ? kInfinity : max(move.largest, size), move.energy + energy};
      if (j == 0 || jump_at(j, changes) <= jump_at(j, before) / 4) continue;
      const double coef =
          samples_.gain * abs(samples_.scales[piece.start - 1]) * jump_at(j, changes);
      if (coef > kVisibleCoef * largest_coef_) is_support_sure_ = false;
    }
    return move;
  }

  Face<Real, Order>& face_;
  const Samples& samples_;
  const Sweep<Real, Order>& sweep_;
  double total_weight_ = 0, misfit_ = 0, penalty_ = 0, wrong_signs_ = 0, largest_dual_ = 0,
         largest_coef_ = 0;
  bool is_support_sure_ = true;
};

}  // namespace opreg::knots
