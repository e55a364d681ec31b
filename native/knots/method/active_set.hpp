// Lawson and Hanson's method, with many pivots at a time.
//
// Each round adds the worst row of every piece. It then steps toward the minimiser on the new face
// and drops the knots that vanish on the way, until all signs hold. A knot's influence dies out
// within a few more, so knots further apart than a *reach* take their steps independently. When
// that stops helping the reach grows, and once it spans all the knots this is the classical method,
// which lowers the objective in every round, and so never meets a face twice.
#pragma once

#include <unordered_set>

#include "knots/method/search.hpp"
#include "knots/solver.hpp"
#include "knots/windows.hpp"

namespace opreg::knots {

template <class Real, int Order>
class ActiveSet {
 public:
  Index steps = 0;

  explicit ActiveSet(Face<Real, Order>& face) : face_(face), search_(face) {}

  // Adds these knots, and goes on until the search finds no more or stalls. The face is then
  // solved, unless it ran into the limits.
  Ending descend(std::vector<Knot> entering, Limits limits) {
    do {
      if (face_.count() + std::ssize(entering) - 1 > limits.most_knots) return Ending::kTooDense;
      face_.insert(entering);
      restore_signs();
      face_.find_costates();
      entering.clear();
      double violation = 0;
      for (Index j = 0; j < face_.count() && stalls_ == 0; ++j) {
        if (const auto peak = search_.worst_in(j)) {
          entering.push_back({peak->site, peak->sign});
          violation += peak->excess;
        }
      }
      if (!makes_progress(violation)) {
        ++stalls_, idle_ = 0, entering.clear();
        seen_.clear();
      }
      if (limits.stops_creeping && is_creeping(entering)) return Ending::kCreeping;
    } while (!entering.empty());
    return Ending::kSolved;
  }

  // A first stall may come of the search's rounding, so from then on the sweeps alone add knots.
  bool is_stuck() const { return stalls_ > 1; }

 private:
  static constexpr Index kFirstReach = 2;  // the fastest, measured
  // Rounds with no new least violation before the reach grows, and before a full reach gives up.
  static constexpr int kPatience = 8, kLastPatience = 400;
  // Most problems end within two looks. A long piece is so many typical ones.
  static constexpr Index kRoundsBetweenLooks = 12, kLongPiece = 24;
  // A step along an unobserved spline must dwarf every jump, and yet not drown them in rounding.
  static constexpr double kRayLength = 1e6;

  // Knots multiply in the first rounds and then only move. They are creeping if they still grow
  // with the rounds, and into a piece far longer than the rest.
  bool is_creeping(std::span<const Knot> entering) {
    if (++rounds_ % kRoundsBetweenLooks != 0) return false;
    const Index before = std::exchange(earlier_count_, face_.count());
    if (before == 0 || face_.count() < before + kRoundsBetweenLooks / 2) return false;
    const std::vector<Knot> knots = face_.knots();
    const Index longer = kLongPiece * typical_piece(knots, face_.samples());
    return std::ranges::any_of(entering, [&](const Knot& knot) {
      const auto next = std::ranges::upper_bound(knots, knot.site, {}, &Knot::site);
      const Index end = next == knots.end() ? face_.samples().n : next->site;
      return end - (next == knots.begin() ? 0 : next[-1].site) > longer;
    });
  }

  void restore_signs() {
    while (true) {
      double largest = 0;
      for (const auto& piece : face_.pieces) largest = max(largest, piece.size);
      const Index unobserved = face_.solve(kRayLength * largest);
      ++steps;
      if (!step_and_drop(unobserved > 0)) {
        if (!unobserved) return;
        face_.pieces[unobserved].sign = 0;
      }
      face_.merge();
    }
  }

  // The share of the step at which the jump of piece j vanishes, or 1 or more if it does not.
  double blocking_share(Index j) const {
    const auto& piece = face_.pieces[j];
    const double aim = piece.aim();
    if (aim > 0 || face_.samples().scales[piece.start - 1] == 0) return kInfinity;
    return piece.size > 0 && aim <= 0 ? piece.size / (piece.size - aim) : 0;
  }

  // Whether any knot was dropped.
  bool step_and_drop(bool along_ray) {
    const Index count = face_.count();
    shares_.assign(count, 1.0), blocked_.clear();
    for (Index j = 1; j < count; ++j) {
      if (const double share = blocking_share(j); share <= 1) blocked_.push_back({j, share});
    }
    if (along_ray && blocked_.empty()) return false;
    for (const auto& [j, share] : blocked_) {
      const Index first = std::max<Index>(j - reach_, 1), last = std::min(j + reach_, count - 1);
      // What lies between it and an earlier block with a smaller share is settled already.
      for (Index i = last; i >= first && (i > j || shares_[i] > share); --i) {
        shares_[i] = min(shares_[i], share);
      }
    }
    for (Index j = 1; j < count; ++j) {
      auto& piece = face_.pieces[j];
      const double aim = piece.aim();
      if (shares_[j] < 1) {
        piece.size = max(piece.size + shares_[j] * (aim - piece.size), 0.0);
      } else if (!along_ray) {
        piece.size = abs(aim);
      }
    }
    for (const auto& [j, share] : blocked_) {
      if (share <= shares_[j]) face_.pieces[j].sign = 0;
    }
    return !blocked_.empty();
  }

  // False once rounding, and not the pivoting rule, must be what holds the method back.
  bool makes_progress(double violation) {
    std::uint64_t fingerprint = 0;
    for (const auto& piece : face_.pieces) {
      fingerprint = (std::rotl(fingerprint, 23) ^ (piece.start * piece.sign)) * 0x9e3779b97f4a7c15;
    }
    const bool repeated = !seen_.insert(fingerprint).second;
    idle_ = violation < least_violation_ ? 0 : idle_ + 1;
    least_violation_ = violation > 0 ? min(violation, least_violation_) : kInfinity;
    if (reach_ >= face_.count()) return !repeated && idle_ < kLastPatience;
    if (repeated || idle_ >= kPatience) {
      reach_ *= 2, idle_ = 0, least_violation_ = kInfinity;
      seen_.clear();
    }
    return true;
  }

  Face<Real, Order>& face_;
  Search<Real, Order> search_;
  Index reach_ = kFirstReach, rounds_ = 0, earlier_count_ = 0;
  int idle_ = 0, stalls_ = 0;
  double least_violation_ = kInfinity;
  std::unordered_set<std::uint64_t> seen_;
  std::vector<double> shares_;
  std::vector<std::pair<Index, double>> blocked_;
};

}  // namespace opreg::knots
