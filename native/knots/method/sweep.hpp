// One pass over the samples, which takes x and the dual from them and trusts no summary.
//
// Each piece is crossed from both ends, with a running bound on the dual's rounding. The two fronts
// advance so as to keep their bounds alike. They thus meet at a jump in t or at a heavy sample,
// which neither could pass without losing digits.
#pragma once

#include <mutex>

#include "knots/method/side.hpp"

namespace opreg::knots {

template <class Real, int Order>
class Sweep {
 public:
  using State = Vector<Real, Order>;

  struct Record {
    double misfit = 0;  // Σ w(x − b)²
    double largest_dual = 0;
    double mismatch = 0;  // of the dual from the two ends
  };

  std::vector<Record> records;
  std::vector<State> defects;  // the moments of the residual that each piece leaves unbalanced
  // In rising order, the worst row of each stretch that is not surely inside its box.
  std::vector<Peak> peaks;

  Sweep(const Face<Real, Order>& face, double* x, double* dual, int threads)
      : records(face.count()),
        defects(face.count(), State(face.order())),
        face_(face),
        samples_(face.samples()),
        x_(x),
        dual_(dual) {
    const Index grain = 1 + face.count() * kSamplesPerTask / samples_.n;
    run_tasks(face.count(), threads, grain, [&](Index j) { sweep_piece(j); });
    sort_by_site(peaks);
  }

  // Those of the peaks that are surely outside.
  std::vector<Knot> violated() const {
    std::vector<Knot> knots;
    for (const Peak& peak : peaks) {
      if (peak.excess > peak.noise) knots.push_back({peak.site, peak.sign});
    }
    return knots;
  }

 private:
  using Sizes = Vector<double, Order>;

  // The rounding errors, in units of the roundoff, that a term of size 1 is taken to cause.
  static constexpr double kRoundings = 8;
  // By how much one front's bound may pass the other's before they take turns.
  static constexpr double kLead = 64;

  struct Front : Side<Real, Order> {
    Sizes terms;  // the sizes of all that has been added to the costate
    Index site = this->anchor;
    std::vector<Peak> peaks = {};
  };

  void sweep_piece(Index j) {
    const Piece<Real, Order>& piece = face_.pieces[j];
    if (j > 0) {
      const double scale = samples_.scales[piece.start - 1];
      dual_[piece.start - 1] = scale > 0 ? piece.sign : scale < 0 ? -piece.sign : 0;
    }
    double roundoff = kRoundings * kRoundoff<Real>;
    if (!cross(j, roundoff, false)) cross(j, roundoff, true);
    records[j].largest_dual = rescale(samples_, piece.start, piece.end - 1, dual_);
  }

  // If the fronts disagree by more than their bounds, it raises `roundoff` to cover that, and
  // fails.
  bool cross(Index j, double& roundoff, bool is_last_try) {
    const Piece<Real, Order>& piece = face_.pieces[j];
    Front left{{piece.start, piece.costate}, face_.costate_terms(j)};
    Front right{{piece.end, face_.final_costate(j)}, face_.costate_terms(j + 1)};
    const double size = size_of_terms(piece);
    records[j] = {};
    for (double limit = 0; left.site < right.site;) {
      const double next = advance<true>(j, left, right.site, limit, size, roundoff);
      limit = kLead * min(next, advance<false>(j, right, left.site, limit, size, roundoff));
    }
    State defect = right.costate - left.costate;
    defect.back() += right.base - left.base;
    if (piece.end - piece.start > 1) {
      const double terms =
          left.terms.back() + right.terms.back() + magnitude(right.base - left.base);
      records[j].mismatch = magnitude(defect.back());
      if (records[j].mismatch > roundoff * terms && !is_last_try) {
        roundoff = kRoundings * records[j].mismatch / terms;
        return false;
      }
    }
    // A defect that happens to round to nothing must not pass for a proof.
    for (int m = 0; m < defect.order(); ++m) {
      const double rounding = kRoundoff<Real> * (left.terms[m] + right.terms[m]);
      defect[m] += std::copysign(rounding, rounded(defect[m]));
    }
    defects[j] = times(face_.tree().transition(piece.start, left.site), defect);
    for (const Front* front : {&left, &right}) {
      if (front->peaks.empty()) continue;
      const std::lock_guard lock(mutex_);
      peaks.insert(peaks.end(), front->peaks.begin(), front->peaks.end());
    }
    return true;
  }

  // Of the terms of any residual in the piece. They are largest at its last observed sample.
  double size_of_terms(const Piece<Real, Order>& piece) const {
    Index last = piece.end - 1;
    while (last > piece.start && samples_.weights[last] == 0) --last;
    const Polynomial<Real, Order> bound(magnitudes(piece.state), samples_.t + piece.start);
    return samples_.range / 2 + rounded(bound(samples_.t[last]));
  }

  // Toward the other front, for as long as the terms stay within the limit. Returns their next
  // size.
  template <bool kForward>
  double advance(Index j, Front& front, Index other, double limit, double size, double roundoff) {
    while (true) {
      const auto [next, is_doubtful] = stride<kForward>(j, front, other, limit, size, roundoff);
      if (!is_doubtful) return next;
      const Real bound = samples_.template bound<Real>(front.site);
      const double noise = roundoff * front.terms.back();
      note(front.peaks, front.peak(front.site, front.costate.back(), bound, noise));
    }
  }

  // As far as the next doubtful row. It makes no calls, so that the sums stay in registers.
  template <bool kForward>
  [[gnu::noinline]] std::pair<double, bool> stride(Index j, Front& front, Index other, double limit,
                                                   double size, double roundoff) {
    const Piece<Real, Order>& piece = face_.pieces[j];
    const Samples samples = samples_;
    const Polynomial<Real, Order> polynomial(piece.state, samples.t + piece.start);
    const Real base = front.base;
    double *const x = x_, *const dual = dual_, misfit = 0, next_size = 0;
    State costate = front.costate;
    Sizes terms = front.terms;
    Index site = front.site;
    bool is_doubtful = false;
    while (site != other && !is_doubtful) {
      const Index i = kForward ? site : site - 1;
      const double weight = samples.weights[i];
      Sizes next = terms;
      pass_sample<kForward, 1>(next, samples.t + i, weight * size);
      if ((next_size = next.back()) > limit) break;
      terms = next, site += kForward ? 1 : -1;
      const Real value = polynomial(samples.t[i]), residual = samples.value<Real>(i) - value;
      pass_sample<kForward>(costate, samples.t + i, residual * weight);
      x[i] = rounded(value + samples.level);
      misfit += weight * rounded(residual) * rounded(residual);
      if (site == other || site > samples.rows()) continue;
      dual[site - 1] = rounded(costate.back() + base);
      is_doubtful =
          excess_over(samples.bound<Real>(site), base, costate.back()) >= -roundoff * next_size;
    }
    front.costate = costate, front.terms = terms, front.site = site;
    records[j].misfit += misfit;
    return {next_size, is_doubtful};
  }

  static void note(std::vector<Peak>& peaks, Peak peak) {
    if (!peaks.empty() && peaks.back().sign == peak.sign) {
      Peak& worst = peaks.back();
      if (peak.site == worst.first - 1 || peak.site == worst.last + 1) {
        peak.first = worst.first = std::min(worst.first, peak.site);
        peak.last = worst.last = std::max(worst.last, peak.site);
        if (peak.excess - peak.noise > worst.excess - worst.noise) worst = peak;
        return;
      }
    }
    peaks.push_back(peak);
  }

  const Face<Real, Order>& face_;
  const Samples& samples_;
  double *x_, *dual_;
  std::mutex mutex_;
};

}  // namespace opreg::knots
