// A working set. The problem is solved with changes allowed at a few places only, which takes no
// longer when they are far apart. Running sums then give the dual everywhere else, and the peak of
// each stretch where it leaves its ball joins the set.
#include "groups/change_points.hpp"

#include <algorithm>

#include "groups/segments.hpp"
#include "support/interrupt.hpp"

namespace opreg::groups {
namespace {

constexpr double kTolerance = 1e-11;  // on ‖y‖ − 1
constexpr int kMostPasses = 300;
// Until the set stops growing, a few steps show well enough where it should.
constexpr int kStepsWhileGrowing = 2, kStepsToFinish = 30;

class WorkingSet {
 public:
  WorkingSet(const Channels& channels, double* y)
      : in_(channels), y_(y), segments_(channels.count), norms_(channels.length - 1) {}

  void start_from(const double* x) {
    for (Index j = 0; j + 1 < in_.length; ++j) {
      double squared_jump = 0;
      for (Index i = j; i < in_.count * in_.length; i += in_.length) {
        squared_jump += (x[i + 1] - x[i]) * (x[i + 1] - x[i]);
      }
      if (squared_jump == 0) continue;
      places_.push_back(j);
      segments_.variances.push_back(std::sqrt(squared_jump) / in_.radii[j]);
    }
  }

  Index solve(double* x) {
    bool growing = true;
    for (int pass = 1;; ++pass) {
      poll();
      pool_samples();
      const bool solved =
          segments_.minimise(growing ? kStepsWhileGrowing : kStepsToFinish, kTolerance);
      recover_dual();
      const std::vector<Index> peaks = find_peaks();
      growing = !peaks.empty();
      if ((solved && !growing) || pass == kMostPasses) break;
      renew(peaks);
    }
    write(x);
    return segments_.steps();
  }

 private:
  Index count() const { return std::ssize(places_); }
  Index begin_of(Index k) const { return k > 0 ? places_[k - 1] + 1 : 0; }
  Index end_of(Index k) const { return k < count() ? places_[k] + 1 : in_.length; }
  double weight(Index i) const { return in_.weights ? in_.weights[i] : 1; }

  // Each mean is measured from a sample of its own, so that equal samples give it exactly.
  void pool_samples() {
    segments_.weights.resize((count() + 1) * in_.count);
    segments_.means.resize((count() + 1) * in_.count);
    for (Index k = 0; k <= count(); ++k) {
      for (Index c = 0; c < in_.count; ++c) {
        Index i = c * in_.length + begin_of(k);
        const Index end = c * in_.length + end_of(k);
        while (i + 1 < end && weight(i) == 0) ++i;
        const double base = in_.b[i];
        double total = 0, moment = 0;
        for (; i < end; ++i) total += weight(i), moment += weight(i) * (in_.b[i] - base);
        segments_.weights[k * in_.count + c] = total;
        segments_.means[k * in_.count + c] = total > 0 ? base + moment / total : base;
      }
    }
    segments_.radii.resize(count());
    for (Index k = 0; k < count(); ++k) segments_.radii[k] = in_.radii[places_[k]];
  }

  // Sets y to the dual times its radius, and `norms_` to ‖y‖² without that factor.
  void recover_dual() {
    std::fill(norms_.begin(), norms_.end(), 0.0);
    for (Index k = 0; k <= count(); ++k) {
      for (Index c = 0, s = k * in_.count; c < in_.count; ++c, ++s) {
        const double entering = k > 0 ? segments_.duals[s - in_.count] : 0;
        const double leaving = k < count() ? segments_.duals[s] : 0;
        const double total = segments_.weights[s], mean = segments_.means[s];
        const double shift = total > 0 ? (leaving - entering) / total : 0;  // x − mean, unrounded
        double *y = y_ + c * (in_.length - 1), sum = entering;
        Index j = begin_of(k);
        for (Index i = c * in_.length + j; j + 1 < end_of(k); ++j, ++i) {
          y[j] = sum += weight(i) * ((mean - in_.b[i]) + shift);
          norms_[j] += sum * sum;
        }
        if (k < count()) y[j] = leaving, norms_[j] += leaving * leaving;
      }
    }
    for (Index j = 0; j + 1 < in_.length; ++j) norms_[j] /= in_.radii[j] * in_.radii[j];
  }

  // A stretch that only rises towards a place in the set is left for that place to mend.
  std::vector<Index> find_peaks() const {
    constexpr double kMargin = 1 + 4 * kTolerance;
    std::vector<Index> peaks;
    for (Index k = 0; k <= count(); ++k) {
      const Index begin = begin_of(k), end = end_of(k) - 1;
      for (Index j = begin; j < end; ++j) {
        if (norms_[j] <= kMargin) continue;
        double beside = j == begin && k > 0 ? norms_[j - 1] : 0;
        Index peak = j;
        for (; j < end && norms_[j] > kMargin; ++j) peak = norms_[j] > norms_[peak] ? j : peak;
        if (j == end && k < count()) beside = max(beside, norms_[end]);
        if (norms_[peak] > kMargin * beside) peaks.push_back(peak);
      }
    }
    return peaks;
  }

  // Adds the peaks, and drops the places that neither change nor are about to.
  void renew(const std::vector<Index>& peaks) {
    std::vector<Index> places;
    Doubles variances;
    auto peak = peaks.begin();
    for (Index k = 0; k <= count(); ++k) {
      for (; peak != peaks.end() && *peak < end_of(k); ++peak) {
        places.push_back(*peak), variances.push_back(0);
      }
      if (k < count() && (segments_.variances[k] > 0 || norms_[places_[k]] > 1)) {
        places.push_back(places_[k]), variances.push_back(segments_.variances[k]);
      }
    }
    places_ = std::move(places), segments_.variances = std::move(variances);
  }

  void write(double* x) {
    const double safety = 1 + double(2 + in_.count) * kEpsilon;
    for (Index j = 0; j + 1 < in_.length; ++j) {
      norms_[j] = 1 / (safety * in_.radii[j] * std::sqrt(max(norms_[j], 1.0)));
    }
    for (Index c = 0; c < in_.count; ++c) {
      double *channel = x + c * in_.length, *y = y_ + c * (in_.length - 1);
      for (Index k = 0; k <= count(); ++k) {
        std::fill(channel + begin_of(k), channel + end_of(k), segments_.levels[k * in_.count + c]);
      }
      for (Index j = 0; j + 1 < in_.length; ++j) y[j] *= norms_[j];
    }
  }

  const Channels& in_;
  double* y_;
  Segments segments_;
  std::vector<Index> places_;  // the differences that may be other than 0, in increasing order
  Doubles norms_;
};

}  // namespace

Index find_change_points(const Channels& channels, const double* start, double* x, double* y) {
  WorkingSet set(channels, y);
  if (start) set.start_from(start);
  return set.solve(x);
}

}  // namespace opreg::groups
