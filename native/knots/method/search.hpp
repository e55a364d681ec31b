// Finds the worst violation in a piece by branch and bound on the tree, reading few samples.
// Its bounds are only likely ones: a sweep has the last word.
#pragma once

#include <optional>

#include "knots/method/side.hpp"

namespace opreg::knots {

template <class Real, int Order>
class Search {
 public:
  explicit Search(const Face<Real, Order>& face)
      : face_(face), tree_(face.tree()), samples_(face.samples()) {}

  std::optional<Peak> worst_in(Index j) {
    piece_ = &face_.pieces[j], best_ = {}, branches_.clear();
    if (piece_->end - piece_->start < 2) return {};
    const Index middle = middle_of(piece_->start, piece_->end);
    const Half left(piece_->start, piece_->costate), right(piece_->end, face_.final_costate(j));
    State state = piece_->state;
    const Real from_left = cross<true>(left, piece_->start, middle, state);
    const Real from_right = cross<false>(right, middle, piece_->end, state);
    while (!branches_.empty()) {
      std::pop_heap(branches_.begin(), branches_.end());
      const Branch branch = std::move(branches_.back());
      branches_.pop_back();
      if (!is_promising(branch.promise)) break;
      branch.cell.start() < middle ? explore<true>(left, branch) : explore<false>(right, branch);
    }
    const double mismatch = magnitude((left.base - right.base) + (from_left - from_right));
    return best_.sign && best_.excess > noise_at_best(mismatch) ? std::optional(best_)
                                                                : std::nullopt;
  }

 private:
  using State = Vector<Real, Order>;
  using Half = Side<Real, Order>;

  // A violation nearly as large serves as well, and lies on a coarser cell, which is cheaper.
  static constexpr double kWorthwhileGain = 1.02;

  static constexpr double kNoiseMargin = 16;

  struct Branch {
    Cell cell;
    State state, first, last;  // the state at its start, and the costates at its ends
    double promise = 0;        // the largest excess that it is likely to hold

    bool operator<(const Branch& other) const { return promise < other.promise; }
  };

  bool is_promising(double promise) const { return promise > kWorthwhileGain * best_.excess; }

  // The dual's rounding is nil at the ends of the piece, and grows toward the middle.
  double noise_at_best(double mismatch) const {
    const Summary<Real, Order>& run = piece_->run;
    // What an error of 1 in every x would add up to over half of the piece.
    const double lever = std::ldexp(std::sqrt(rounded(run.total_weight)), -run.order()) *
                         std::sqrt(rounded(run.misfit.pivots.back()));
    const double distance = std::min(best_.site - piece_->start, piece_->end - best_.site);
    const double largest = mismatch + kRoundoff<Real> * (samples_.range * lever);
    return kNoiseMargin * largest * distance / (piece_->end - piece_->start);
  }

  void consider(const Half& side, Index site, Real change) {
    if (!samples_.is_site(site) || site == piece_->start || site == piece_->end) return;
    const Real bound = samples_.template bound<Real>(site);
    if (side.excess(change, bound) > best_.excess) best_ = side.peak(site, change, bound);
  }

  template <bool kForward>
  State read(const Half& side, State costate, Index start, Index end) {
    const Polynomial<Real, Order> polynomial(piece_->state, samples_.t + piece_->start);
    for (Index count = 0; count < end - start; ++count) {
      const Index i = kForward ? start + count : end - 1 - count;
      const Real residual = samples_.template value<Real>(i) - polynomial(samples_.t[i]);
      pass_sample<kForward>(costate, samples_.t + i, residual * samples_.weights[i]);
      consider(side, i + kForward, costate.back());
    }
    return costate;
  }

  // Passes over half of the piece from its anchor, and returns the change of the dual. `state`
  // goes from the start of the half to its end.
  template <bool kForward>
  Real cross(const Half& side, Index start, Index end, State& state) {
    const Cover cover(start, end);
    if (piece_->end - piece_->start <= 2 * kBlock) {
      return read<kForward>(side, side.costate, start, end).back();
    }
    row_.clear();
    state = advanced(state, start, cover.head_end);
    cover.for_each_cell([&](Cell cell) {
      row_.push_back({cell, state, state, state});
      state = tree_[cell].state_after(state);
    });
    if constexpr (kForward) {
      state = advanced(state, cover.tail_start, end);
      State costate = read<true>(side, side.costate, start, cover.head_end);
      for (Branch& branch : row_) {
        branch.first = costate;
        branch.last = costate = tree_[branch.cell].costate_after(branch.state, costate);
        consider(side, branch.cell.end(), costate.back());
        offer(side, branch);
      }
      return read<true>(side, costate, cover.tail_start, end).back();
    } else {
      State costate = read<false>(side, side.costate, cover.tail_start, end);
      for (auto branch = row_.rbegin(); branch != row_.rend(); ++branch) {
        branch->last = costate;
        branch->first = costate = tree_[branch->cell].costate_before(branch->state, costate);
        consider(side, branch->cell.start(), costate.back());
        offer(side, *branch);
      }
      return read<false>(side, costate, start, cover.head_end).back();
    }
  }

  State advanced(State state, Index start, Index end) const {
    for (Index i = start; i < end; ++i) {
      for (int m = 1; m < state.order(); ++m) {
        state[m - 1] += samples_.template step<Real>(i, i + m) * state[m];
      }
    }
    return state;
  }

  template <bool kForward>
  void explore(const Half& side, const Branch& branch) {
    const Cell cell = branch.cell;
    if (cell.height == 0) {
      read<kForward>(side, kForward ? branch.first : branch.last, cell.start() + !kForward,
                     cell.end() - kForward);
      return;
    }
    const State state = tree_[cell.left()].state_after(branch.state);
    const State costate = kForward ? tree_[cell.left()].costate_after(branch.state, branch.first)
                                   : tree_[cell.right()].costate_before(state, branch.last);
    consider(side, cell.left().end(), costate.back());
    offer(side, {cell.left(), branch.state, branch.first, costate});
    offer(side, {cell.right(), state, costate, branch.last});
  }

  // The dual is near the cubic with its values and slopes at the ends, which lies within its
  // Bézier points. The scatter of the samples, summed k + 1 times, says how near.
  void offer(const Half& side, Branch branch) {
    const Summary<Real, Order>& run = tree_[branch.cell];
    const int k = run.order() - 1;
    const double bound = tree_.least_bound(branch.cell);
    const Real first = branch.first[k], last = branch.last[k];
    double most = max(side.excess(first, bound), side.excess(last, bound));
    if (k > 0) {
      const double third = rounded(run.transition(k, k - 1)) / 3;
      most = max(most, max(side.excess(first - branch.first[k - 1] * third, bound),
                           side.excess(last + branch.last[k - 1] * third, bound)));
    }
    const double variance = rounded(run.misfit.remainder) / branch.cell.length();
    branch.promise = most + scatter_ * std::sqrt(variance * rounded(run.misfit.pivots[k]));
    if (!is_promising(branch.promise)) return;
    branches_.push_back(std::move(branch));
    std::push_heap(branches_.begin(), branches_.end());
  }

  const Face<Real, Order>& face_;
  const Tree<Real, Order>& tree_;
  const Samples& samples_;
  // About three standard deviations of a bridge of white noise, summed k + 1 times.
  const double scatter_ = 1.5 * std::pow(0.15, samples_.order - 1);
  const Piece<Real, Order>* piece_ = nullptr;
  Peak best_;
  std::vector<Branch> row_, branches_;
};

}  // namespace opreg::knots
