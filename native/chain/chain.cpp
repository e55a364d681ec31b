#include "chain/chain.hpp"

#include <algorithm>
#include <vector>

#include "chain/taut_string.hpp"
#include "chain/uniform.hpp"
#include "support/double_double.hpp"

namespace opreg::chain {
namespace {

// Turns plateaus into values and forces.
class Writer {
 public:
  Writer(const WeightedTube& tube, double* values, double* forces)
      : tube_(tube), values_(values), forces_(forces), anchor_{0, tube.last_force} {}

  Anchor anchor() const { return anchor_; }

  void write(Plateau plateau) {
    const Index start = anchor_.at;
    const double base = tube_.b[start];
    double mass = 0, spread = 0;
    WideSum<double> imbalance(plateau.force - anchor_.force);
    Index heaviest = start;
    for (Index i = start; i < plateau.end; ++i) {
      mass += tube_.mass(i);
      spread += tube_.mass(i) * abs(tube_.b[i] - base);
      imbalance.add(tube_.mass(i), (tube_.b[i] - base) - plateau.rise);
      heaviest = tube_.mass(i) > tube_.mass(heaviest) ? i : heaviest;
    }
    plateau.rise += rounded(imbalance.value()) / mass;
    std::fill(values_ + start, values_ + plateau.end,
              ties_.value(base, plateau.rise, spread / mass, anchor_));

    // The forces are summed from both ends, to leave their rounding where it costs least.
    WideSum<double> force(anchor_.force);
    for (Index i = start; i < heaviest; ++i) {
      force.add(tube_.mass(i), shortfall(i, base, plateau.rise));
      forces_[i] = rounded(force.value());
    }
    force = WideSum<double>(plateau.force);
    for (Index i = plateau.end - 1; i >= heaviest; --i) {
      forces_[i] = rounded(force.value());
      force.add(-tube_.mass(i), shortfall(i, base, plateau.rise));
    }
    if (start == 0) first_noise_ = ties_.noise();
    anchor_ = {plateau.end, plateau.force};
  }

  void write(Index end, double force) { write({end, 0, force}); }

  // Joins the last plateau to the first if only rounding parts them.
  void close_ring() {
    const double last = values_[tube_.n - 1], step = values_[0] - last;
    const double noise = first_noise_ + ties_.noise();
    if (!is_tie(step, tube_.last_force, noise)) return;
    for (Index i = tube_.n - 1; i > 0 && values_[i] == last; --i) values_[i] = values_[0];
  }

 private:
  double shortfall(Index i, double base, double rise) const { return rise - (tube_.b[i] - base); }

  const WeightedTube& tube_;
  double *values_, *forces_;
  Anchor anchor_;
  TieBreaker ties_;
  double first_noise_ = 0;
};

}  // namespace

// Reduces any chain to an open one of observed samples. The force is the same on all the rows
// across a missing stretch, so they act as one link with the least of their bounds.
class Solver::Weighted {
 public:
  explicit Weighted(Chain chain) : chain_(chain), n_(chain.n), places_(n_) {
    for (auto* v : {&b_, &masses_, &bounds_, &values_, &forces_, &dual_}) v->resize(n_);
  }

  Verdict solve(const double* b, const double* weights, double lam, Output out) {
    keep_observed(b, weights, lam);
    if (count_ == 0) {
      std::fill_n(out.x, n_, b[0]);
      std::fill_n(dual_.begin(), n_, 0.0);
    } else {
      const double last_force = chain_.periodic ? cut_ring() : 0;
      const WeightedTube tube{count_, b_.data(), masses_.data(), bounds_.data(), last_force};
      Writer writer(tube, values_.data(), forces_.data());
      pull_taut(tube, writer);
      if (chain_.periodic) writer.close_ring();
      for (Index k = 0; k < count_; ++k) expand_link(k, lam, out.x);
    }
    return certify(b, weights, lam, out);
  }

 private:
  // An open chain is a ring whose last row is zero.
  double scale(Index row) const {
    return row == chain_.rows() ? 0 : chain_.scale ? chain_.scale[row] : 1;
  }
  double bound(Index row, double lam) const { return min(lam * abs(scale(row)), kWidestBound); }
  Index after(Index i) const { return i + 1 == n_ ? 0 : i + 1; }

  void keep_observed(const double* b, const double* weights, double lam) {
    double before_first = HUGE_VAL;
    count_ = 0;
    for (Index i = 0; i < n_; ++i) {
      if (const double mass = weights ? weights[i] : 1; mass > 0) {
        places_[count_] = i, b_[count_] = b[i], masses_[count_] = mass;
        bounds_[count_++] = bound(i, lam);
      } else {
        double& least = count_ ? bounds_[count_ - 1] : before_first;
        least = min(least, bound(i, lam));
      }
    }
    if (count_) bounds_[count_ - 1] = min(bounds_[count_ - 1], before_first);
  }

  // Rotates the ring so that the force on its last link is known, and returns that force. Seen
  // from the mean, the string is periodic. If it cannot be level, its highest point must rest on
  // the highest point of the tube's floor.
  double cut_ring() {
    // A light sample must not vanish in these sums: it may decide the sign of the cut.
    using Wide = DoubleDouble<double>;
    Wide mass = 0, sum = 0;
    for (Index k = 0; k < count_; ++k) {
      mass += masses_[k];
      sum += Wide::exact_sum(b_[k], -b_[0]) * masses_[k];
    }
    const Wide mean = sum / mass;
    Index highest = count_ - 1;
    Wide centre = 0, floor = -bounds_[highest];
    double ceiling = bounds_[highest];
    for (Index k = 0; k + 1 < count_; ++k) {
      centre += (Wide::exact_sum(b_[k], -b_[0]) - mean) * masses_[k];
      if (const Wide low = centre - bounds_[k]; rounded(low - floor) > 0) floor = low, highest = k;
      ceiling = min(ceiling, rounded(centre) + bounds_[k]);
    }
    if (rounded(floor) <= ceiling) return std::clamp(0.0, rounded(floor), ceiling);

    const auto rotate = [&](auto& v) {
      std::rotate(v.begin(), v.begin() + highest + 1, v.begin() + count_);
    };
    rotate(places_), rotate(b_), rotate(masses_), rotate(bounds_);
    return -bounds_[count_ - 1];
  }

  // Writes x and the dual from observed sample k up to the next one. Only the weakest rows of a
  // link can jump, and equal shares have the least ‖Dx‖₂.
  void expand_link(Index k, double lam, double* x) {
    const Index next = k + 1 == count_ ? 0 : k + 1, first = places_[k], stop = places_[next];
    const auto set_dual = [&](Index row) {
      const double s = scale(row), force = forces_[k];
      const double y = abs(force) >= bound(row, lam)
                           ? std::copysign(1.0, force) * std::copysign(1.0, s)
                           : force / s / lam;
      dual_[row] = s == 0 ? 0 : std::clamp(y, -1.0, 1.0);
    };
    x[first] = values_[k];
    set_dual(first);
    if (after(first) == stop) return;

    // The ends of an open chain are level, so its missing row takes the whole step.
    const bool ends = !chain_.periodic && next == 0;
    const auto jumps = [&](Index row) {
      return ends ? row == n_ - 1 : bound(row, lam) == bounds_[k];
    };
    double shares = jumps(first), taken = shares;
    for (Index i = after(first); i != stop; i = after(i)) shares += jumps(i);
    const double step = values_[next] - values_[k];
    for (Index i = after(first); i != stop; i = after(i)) {
      x[i] = taken == shares ? values_[next] : values_[k] + step * (taken / shares);
      taken += jumps(i);
      set_dual(i);
    }
  }

  Verdict certify(const double* b, const double* weights, double lam, Output out) const {
    GraphCertificate<double> certificate(lam);
    double inflow = scale(n_ - 1) * dual_[n_ - 1];
    for (Index i = 0; i < n_; ++i) {
      const double step = out.x[after(i)] - out.x[i], outflow = scale(i) * dual_[i];
      certificate.add_edge(step, scale(i), dual_[i]);
      certificate.add_sample(out.x[i], b[i], inflow - outflow, weights ? weights[i] : 1);
      if (out.dual && i < chain_.rows()) out.dual[i] = dual_[i], out.coef[i] = scale(i) * step;
      inflow = outflow;
    }
    return certificate.verdict();
  }

  Chain chain_;
  Index n_, count_ = 0;
  // Of each observed sample, and of the link after it.
  std::vector<Index> places_;
  std::vector<double> b_, masses_, bounds_, values_, forces_;
  std::vector<double> dual_;  // of each row
};

Solver::Solver(Chain chain) : chain_(chain) {}
Solver::~Solver() = default;

Verdict Solver::solve(const double* b, const double* weights, double lam, Output out) {
  if (!weights && !chain_.scale && !chain_.periodic) return solve_uniform(chain_.n, b, lam, out);
  if (!weighted_) weighted_ = std::make_unique<Weighted>(chain_);
  return weighted_->solve(b, weights, lam, out);
}

}  // namespace opreg::chain
