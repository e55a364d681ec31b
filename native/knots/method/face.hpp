// A set of knots with signs, and the minimiser among the splines that have them.
//
// That is a problem of optimal control, with a jump as the control at each knot. A backward
// (Riccati) recursion finds the least cost of all later pieces as a function of the state, and a
// forward one then chooses each jump. The gradient of that cost is the costate, so the dual is
// known afresh at every knot, and its rounding does not add up along the signal.
#pragma once

#include "knots/method/tree.hpp"
#include "support/interrupt.hpp"

namespace opreg::knots {

template <class Real, int Order>
struct Piece {
  using State = Vector<Real, Order>;

  Index start, end;
  int sign;          // of the knot at its start; with 0 the state goes on without a jump
  double size;       // sign·jump at the last feasible point
  double ridge = 0;  // the jump also costs ridge·jump²/2
  Summary<Real, Order> run;

  // The cost from here on is cost(state)/2 + slope·state.
  Squares<Real, Order> cost;
  State slope, state, costate;
  Real jump{};

  Piece(Knot knot, Index end, Summary<Real, Order> summary)
      : start(knot.site),
        end(end),
        sign(knot.sign),
        size(knot.size),
        run(std::move(summary)),
        cost(run.order()),
        slope(run.order()),
        state(run.order()),
        costate(run.order()) {}

  double aim() const { return sign * rounded(jump); }
};

template <class Real, int Order>
class Face {
 public:
  using State = Vector<Real, Order>;
  using Part = Piece<Real, Order>;

  std::vector<Part> pieces;
  // The weight of ‖Dx‖₂²/2 over the rows that touch a missing sample. Set it before any knots.
  double ridge = 0;

  Face(const Tree<Real, Order>& tree, double memory_limit)
      : tree_(tree), samples_(tree.samples()), memory_limit_(memory_limit) {
    pieces.emplace_back(Knot{0, 0}, samples_.n, tree.summary(0, samples_.n));
  }

  const Tree<Real, Order>& tree() const { return tree_; }
  const Samples& samples() const { return samples_; }
  int order() const { return Order ? Order : samples_.order; }
  Index count() const { return std::ssize(pieces); }

  // The costate at the end of piece j.
  State final_costate(Index j) const {
    return j + 1 < count() ? pieces[j + 1].costate : State(order());
  }

  // The knots are new, and in rising order.
  void insert(std::span<const Knot> knots) {
    const Index old_count = count();
    grow(old_count + std::ssize(knots));
    Index from = old_count - 1, to = count() - 1;
    for (Index next = std::ssize(knots) - 1; next >= 0; --from) {
      Part& piece = pieces[from];
      const Index old_end = piece.end;
      for (; next >= 0 && knots[next].site > piece.start; --next) {
        pieces[to--] = new_piece(knots[next], piece.end);
        piece.end = knots[next].site;
      }
      if (piece.end != old_end) piece.run = tree_.summary(piece.start, piece.end);
      if (to != from) pieces[to] = std::move(piece);
      --to;
    }
  }

  // Joins each piece that has lost its sign to the one before it.
  void merge() {
    Index kept = 0;
    for (Index j = 1; j < count(); ++j) {
      if (pieces[j].sign == 0) {
        pieces[kept].run.append(pieces[j].run);
        pieces[kept].end = pieces[j].end;
      } else if (++kept != j) {
        pieces[kept] = std::move(pieces[j]);
      }
    }
    pieces.erase(pieces.begin() + kept + 1, pieces.end());
  }

  // Sets every state and jump. If there are `forces`, moments of a residual for each piece, they
  // stand in for the data and the penalty, and the result is the Newton step that they call for.
  // Missing samples can leave a spline unobserved: the result then lies `ray` along it, downhill,
  // and the number of a piece whose knot it needs is returned. Otherwise 0 is.
  Index solve(double ray = 0, std::span<const State> forces = {}) {
    poll();
    Squares<Real, Order> later(order());
    State slope(order());
    for (Index j = count() - 1; j >= 0; --j) {
      Part& piece = pieces[j];
      piece.cost = piece.run.misfit;
      if (!forces.empty()) piece.cost.targets = State(order());
      piece.cost.add(later, piece.run.transition);
      piece.slope = times(piece.run.transition, slope);
      if (forces.empty()) {
        piece.slope.back() += force_of_knot(j) - force_of_knot(j + 1);
      } else {
        piece.slope = piece.slope - forces[j];
      }
      later = piece.cost, slope = piece.slope;
      if (piece.sign != 0) minimise_over_jump(later, slope, piece.ridge);
      later.remainder = 0;
    }
    Index unobserved = choose_first_state(ray) || count() == 1 ? 0 : 1;
    for (Index j = 1; j < count(); ++j) {
      if (!choose_jump(j, ray)) unobserved = j;
    }
    return unobserved;
  }

  // After `solve`, on a face whose pieces all have signs.
  void find_costates() {
    for (Index j = 1; j < count(); ++j) {
      Part& piece = pieces[j];
      Squares<Real, Order> cost = piece.cost;
      State slope = piece.slope;
      minimise_over_jump(cost, slope, piece.ridge);
      piece.costate = cost.moments(arriving_state(j)) - slope;
      piece.costate.back() = force_of_knot(j) + piece.jump * piece.ridge;
    }
  }

  // The sizes of the terms that the costate of piece j was summed from, and so of its rounding.
  Vector<double, Order> costate_terms(Index j) const {
    Vector<double, Order> terms(order());
    if (j == 0 || j == count()) return terms;
    const Part& piece = pieces[j];
    const int k = order() - 1;
    for (int m = 0; m <= k; ++m) {
      double row = magnitude(piece.cost.targets[m]) + magnitude(piece.state[m]);
      for (int l = 0; l < m; ++l) row += magnitude(piece.cost.lower(m, l) * piece.state[l]);
      row = m < k ? row * rounded(piece.cost.pivots[m]) : magnitude(piece.slope[k]);
      for (int l = 0; l < m; ++l) terms[l] += magnitude(piece.cost.lower(m, l)) * row;
      if (m < k) terms[m] += row + magnitude(piece.slope[m]);
    }
    return terms;
  }

  std::vector<Knot> knots() const {
    std::vector<Knot> found;
    for (const Part& piece : pieces) {
      if (piece.sign != 0) found.push_back({piece.start, piece.sign, piece.size});
    }
    return found;
  }

 private:
  void grow(Index new_count) {
    // A vector's spare room, and a sweep's record of each piece, about double what is held.
    const double entries = 2 * order() * (order() + 4) + 6;
    require_memory(2 * entries * sizeof(Real) * new_count, memory_limit_);
    pieces.resize(new_count, Part({}, 0, Summary<Real, Order>(order())));
  }

  Part new_piece(Knot knot, Index end) const {
    Part piece(knot, end, tree_.summary(knot.site, end));
    if (ridge > 0 && samples_.touches_missing(knot.site)) {
      const double scale = samples_.scales[knot.site - 1];
      piece.ridge = ridge * scale * scale;
    }
    return piece;
  }

  // The penalty is Σ force·jump, so a piece's last entry meets the difference of two forces.
  Real force_of_knot(Index j) const {
    if (j == count() || pieces[j].sign == 0) return 0.0;
    return samples_.template bound<Real>(pieces[j].start) * static_cast<double>(pieces[j].sign);
  }

  State arriving_state(Index j) const { return pieces[j - 1].run.state_after(pieces[j - 1].state); }

  // Leaves the cost as a function of the state before the jump.
  void minimise_over_jump(Squares<Real, Order>& cost, State& slope, double stiffness) const {
    const int k = order() - 1;
    Real free = 1.0, held = 0.0;
    if (stiffness > 0) {
      const Real total = cost.pivots[k] + stiffness;
      free = cost.pivots[k] / total, held = Real(stiffness) / total;
    }
    for (int l = 0; l < k; ++l) slope[l] -= free * slope[k] * cost.lower(k, l);
    slope[k] *= held, cost.pivots[k] *= held;
  }

  // Where the square with pivot m vanishes, given the earlier entries of the state.
  static Real best_fit(const Part& piece, int m) {
    Real value = piece.cost.targets[m];
    for (int l = 0; l < m; ++l) value -= piece.cost.lower(m, l) * piece.state[l];
    return value;
  }

  bool choose_first_state(double ray) {
    Part& piece = pieces[0];
    const State slope = transposed_divided(piece.cost.lower, piece.slope);
    const double span = samples_.t[samples_.n - 1] - samples_.t[0];
    bool observed = true;
    for (int m = 0; m < order(); ++m) {
      if (rounded(piece.cost.pivots[m]) > 0) {
        piece.state[m] = best_fit(piece, m) - slope[m] / piece.cost.pivots[m];
      } else {
        piece.state[m] = std::copysign(ray * std::pow(span, order() - 1 - m), -rounded(slope[m]));
        observed = false;
      }
    }
    return observed;
  }

  bool choose_jump(Index j, double ray) {
    const int k = order() - 1;
    Part& piece = pieces[j];
    piece.state = arriving_state(j);
    const Real before = piece.state[k], pivot = piece.cost.pivots[k], slope = piece.slope[k];
    const bool observed = piece.sign == 0 || rounded(pivot) + piece.ridge > 0;
    if (!observed) {
      piece.state[k] += std::copysign(ray, rounded(slope) == 0 ? -piece.sign : -rounded(slope));
    } else if (piece.sign != 0) {
      piece.state[k] =
          (pivot * best_fit(piece, k) + before * piece.ridge - slope) / (pivot + piece.ridge);
    }
    piece.jump = piece.state[k] - before;
    return observed;
  }

  const Tree<Real, Order>& tree_;
  const Samples& samples_;
  double memory_limit_;
};

}  // namespace opreg::knots
