// The differential-inclusion method of Langlois and Darbon for  min λ‖z‖₁ + ½‖Mz − b‖².
//
// A dual point q moves inside the polyhedron |Mᵀq| ≤ 1. Each step solves a non-negative least
// squares problem on the constraints that are tight, and follows its residual b − λq − Mz to the
// next constraint, or to the solution. The engine sees only y = Mᵀq, and leaves M to a `Face`.
//
// Each pivot lowers the primal objective whatever y is, so any y in the box can start the method.
#pragma once

#include <algorithm>
#include <chrono>
#include <vector>

#include "support/interrupt.hpp"
#include "support/simd.hpp"

namespace opreg::di {

// Minimises λsᵀz + ½‖Mz − b‖² over the z on a set of passive columns with signs s.
template <class F>
concept Face = requires(F face, Index j, double value, double* out) {
  { face.columns() } -> std::same_as<Index>;
  { face.add(j, value) } -> std::same_as<bool>;  // false if column j depends on the passive ones
  face.remove(j);
  face.solve(out);  // the minimiser z
  // Mᵀ(b − Mz). It returns a level: entry j is rounding up to noise(j) times that.
  { face.correlate(out) } -> std::same_as<double>;
  { face.noise(j) } -> std::same_as<double>;
  { face.misfit() } -> std::same_as<double>;            // ‖Mz − b‖²
  { face.negligible(j, value) } -> std::same_as<bool>;  // whether this zⱼ is only rounding
};

// A face that follows q itself, for columns that may be dependent.
template <class F>
concept GeneralFace = Face<F> && requires(F face, Index j, double time, double* w) {
  face.advance(time);
  face.express(j, w);
};

// Both are null for a cold start.
struct Start {
  const double *coef = nullptr, *dual = nullptr;
};

// One entry a step.
struct History {
  std::vector<double> objective, seconds;
};

template <Face F>
class Inclusion {
 public:
  // A constraint is tight when |y| ≥ 1 − tie.
  Inclusion(F& face, double lam, double tie)
      : face_(face),
        lam_(lam),
        tight_(1 - tie),
        columns_(face.columns()),
        padded_((columns_ + kLanes - 1) / kLanes * kLanes),
        entries_(columns_) {
    for (auto* v : {&y_, &z_, &sign_, &target_, &rate_, &noise_}) v->resize(padded_);
    for (Index j = 0; j < columns_; ++j) noise_[j] = face.noise(j);
  }

  History run(Start start, double* coef, double* dual) {
    History history;
    face_.solve(z_.data());
    face_.correlate(rate_.data());
    if (largest([&](Index j) { return abs(load(&rate_[j])); }).value <= lam_) {
      for (Index j = 0; j < columns_; ++j) y_[j] = rate_[j] / lam_;
    } else {
      if (start.coef) resume(start);
      update_rates();
      // From y = 0 the first move is the paper's scaling of b to the boundary, and not a step.
      for (bool moving = start.coef || advance(); moving;) {
        solve_nnls();
        record(history);
        moving = advance();
      }
      drop_negligible();
    }
    std::copy_n(z_.data(), columns_, coef);
    std::copy_n(y_.data(), columns_, dual);
    return history;
  }

 private:
  using Clock = std::chrono::steady_clock;

  struct Choice {
    Index index;  // −1 if no score is positive
    double value;
  };

  template <class Score>
  Choice largest(Score score) const {
    Pack best{};
    PackBits where{};
    for (Index j = 0; j < padded_; j += kLanes) {
      const Pack value = score(j);
      where = value > best ? PackBits{} + j : where;
      best = max(value, best);
    }
    Choice choice{-1, 0};
    for (int lane = 0; lane < kLanes; ++lane) {
      const Choice other{Index(where[lane]) + lane, best[lane]};
      // Equal scores go to the first column, whatever the number of lanes.
      if (other.value > choice.value || (other.value == choice.value && other.index < choice.index))
        choice = other;
    }
    return choice;
  }

  void resume(Start start) {
    for (Index j = 0; j < columns_; ++j) {
      y_[j] = std::clamp(start.dual[j], -1.0, 1.0);
      const double sign = std::copysign(1.0, start.coef[j]);
      if (start.coef[j] != 0 && face_.add(j, sign)) make_passive(j, sign, start.coef[j]);
      poll();
    }
    face_.solve(target_.data());
    descend();
  }

  // The velocity of y, which is zero on the passive columns and where it is only rounding.
  void update_rates() {
    level_ = face_.correlate(rate_.data());
    for (Index j = 0; j < padded_; j += kLanes) {
      const Pack rate = load(&rate_[j]) - lam_ * load(&y_[j]);
      const Pack real = select(abs(rate) > level_ * load(&noise_[j]), rate, Pack{});
      store(&rate_[j], select(load(&sign_[j]) == 0, real, Pack{}));
    }
  }

  // Meyer's method: Lawson and Hanson's, continued from the passive set of the step before.
  void solve_nnls() {
    while (true) {
      poll();
      const Index j = largest([&](Index k) {
                        const Pack y = load(&y_[k]);
                        return select(abs(y) >= tight_, y * load(&rate_[k]), Pack{});
                      }).index;
      if (j < 0) return;
      if (enter(j, std::copysign(1.0, y_[j]))) {
        if (++entries_[j] > kMostEntries) noise_[j] = 16 * noise_[j] + kTiny;
        descend();
        update_rates();
      } else {
        // Its rate was rounding. Raising the threshold bounds how often that can happen again.
        noise_[j] = 2 * abs(rate_[j]) / level_;
        rate_[j] = 0;
      }
    }
  }

  bool enter(Index j, double sign) {
    if (!face_.add(j, sign)) return exchange(j, sign);
    face_.solve(target_.data());
    // A coefficient of rounding size invites a cycle, but q would cross the constraint without it.
    if (sign * target_[j] > 0 && (GeneralFace<F> || !face_.negligible(j, target_[j]))) {
      make_passive(j, sign, 0);
      return true;
    }
    face_.remove(j);
    face_.solve(target_.data());
    return false;
  }

  // Column j is Mw for some passive w. If it gives the same fit for a smaller ‖z‖₁, it takes over
  // until a passive coefficient reaches zero: a pivot of the simplex method.
  bool exchange(Index j, double sign) {
    if constexpr (GeneralFace<F>) {
      const std::vector<double>& w = target_;
      face_.express(j, target_.data());
      double saving = -1, size = 1;
      for (Index k = 0; k < columns_; ++k) {
        saving += sign * w[k] * sign_[k];
        size += abs(w[k]);
      }
      if (saving <= 256 * kEpsilon * size) return false;
      const auto [leaving, speed] = largest([&](Index k) {
        const Pack passive = load(&sign_[k]);
        return sign * passive * load(&w[k]) / (abs(load(&z_[k])) + kTiny);
      });
      if (leaving < 0) return false;
      face_.remove(leaving);
      const bool independent = face_.add(j, sign);
      if (independent) {
        for (Index k = 0; k < columns_; ++k) z_[k] -= sign * w[k] / speed;
        z_[leaving] = sign_[leaving] = 0;
        make_passive(j, sign, sign / speed);
      } else if (!face_.add(leaving, sign_[leaving])) {
        z_[leaving] = sign_[leaving] = 0;
      }
      face_.solve(target_.data());
      return independent;
    }
    return false;
  }

  // Moves z to the face's minimiser, dropping each column whose coefficient would change sign.
  void descend() {
    while (true) {
      const auto [j, overshoot] = largest([&](Index k) {
        return -load(&sign_[k]) * load(&target_[k]) / (abs(load(&z_[k])) + kTiny);
      });
      if (j < 0) break;
      const double share = 1 / (1 + overshoot);
      for (Index k = 0; k < padded_; ++k) z_[k] += share * (target_[k] - z_[k]);
      release(j);
    }
    z_.swap(target_);
  }

  // The ratio test, and the move that it allows. False once y has reached the solution.
  bool advance() {
    const auto [j, speed] = largest([&](Index k) {
      const Pack rate = load(&rate_[k]), y = load(&y_[k]);
      return abs(rate) / (1 - min(select(rate > 0, y, -y), splat<Pack>(tight_)));
    });
    const bool blocked = speed > lam_;
    const double time = 1 / max(speed, lam_);
    if (j < 0) return false;
    for (Index k = 0; k < padded_; k += kLanes) {
      const Pack y = load(&y_[k]) + time * load(&rate_[k]);
      store(&y_[k], max(min(y, splat<Pack>(1)), splat<Pack>(-1)));
      store(&rate_[k], (1 - lam_ * time) * load(&rate_[k]));
    }
    if (!blocked) return false;
    y_[j] = std::copysign(1.0, rate_[j]);
    if constexpr (GeneralFace<F>) face_.advance(time);
    return true;
  }

  void drop_negligible() {
    for (Index j = 0; j < columns_; ++j) {
      if (sign_[j] == 0 || !face_.negligible(j, z_[j])) continue;
      release(j);
      descend();
    }
  }

  void make_passive(Index j, double sign, double coef) {
    y_[j] = sign_[j] = sign;
    z_[j] = coef;
  }

  void release(Index j) {
    poll();
    z_[j] = sign_[j] = 0;
    face_.remove(j);
    face_.solve(target_.data());
  }

  void record(History& history) const {
    Pack penalty{};
    for (Index j = 0; j < padded_; j += kLanes) penalty += abs(load(&z_[j]));
    history.objective.push_back(sum_of(penalty) + face_.misfit() / (2 * lam_));
    history.seconds.push_back(std::chrono::duration<double>(Clock::now() - started_).count());
  }

  // A column that enters more often is taken to be in a cycle that rounding has caused. Its noise
  // then grows with each entry until it covers the rate, so the method always ends.
  static constexpr int kMostEntries = 64;
  static constexpr double kTiny = std::numeric_limits<double>::min();  // keeps 0/0 away

  F& face_;
  double lam_, tight_, level_ = 0;
  Index columns_, padded_;
  std::vector<int> entries_;  // how often each column has become passive
  std::vector<double> y_, z_, sign_, target_, rate_, noise_;  // sign_ is 0 off the passive set
  Clock::time_point started_ = Clock::now();
};

}  // namespace opreg::di
