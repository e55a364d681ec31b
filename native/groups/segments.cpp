#include "groups/segments.hpp"

#include <algorithm>
#include <numeric>

#include "support/interrupt.hpp"

namespace opreg::groups {
namespace {

// Change points with nothing observed between them make the Hessian singular.
constexpr double kDamping = 1e-10;

double share(double part, double whole) { return whole > 0 ? part / whole : 0; }

double dot(const Doubles& a, const Doubles& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

}  // namespace

bool Segments::minimise(int most, double tolerance) {
  double value = smooth(variances);
  Doubles target(size()), scaled(size());
  for (int step = 0; violation() > tolerance; ++step, ++steps_) {
    if (step == most) return false;
    poll();
    measure_curvature();
    // Newton's method on 1/‖u‖ = 1/r, which for a single change point is linear in z.
    for (Index j = 0; j < size(); ++j) {
      const double norm = dual_norms[j];
      target[j] = norm * norm * (norm / radii[j] - 1);
      scaled[j] = roots_[j] > 0 ? target[j] / roots_[j] / roots_[j] : -variances[j];
    }
    if (descend(newton_direction(target), value)) continue;
    for (Index j = 0; j < size(); ++j) {
      target[j] = (dual_norms[j] - radii[j]) * (dual_norms[j] + radii[j]) / 2;
    }
    if (!descend(newton_direction(target), value) && !descend(scaled, value)) break;
  }
  return true;
}

// Solves the inner problem, and returns f(z).
double Segments::smooth(const Doubles& z) {
  const Index count = size(), stride = channels_;
  left_precisions_ = weights, left_means_ = means, levels = means;
  for (Doubles* array : {&duals, &greens_, &decays_}) array->resize(count * stride);
  dual_norms.resize(count);

  double twice_value = 0;
  for (Index j = 0; j < count; ++j) {
    for (Index i = j * stride, next = i + stride; i < (j + 1) * stride; ++i, ++next) {
      const double prior = left_precisions_[i] / (1 + z[j] * left_precisions_[i]);
      const double surprise = means[next] - left_means_[i];
      left_precisions_[next] += prior;
      decays_[i] = share(prior, left_precisions_[next]);
      left_means_[next] -= decays_[i] * surprise;
      twice_value += decays_[i] * weights[next] * surprise * surprise;
    }
    twice_value += radii[j] * radii[j] * z[j];
  }

  Doubles right_precisions(weights.end() - stride, weights.end());
  Doubles right_means(means.end() - stride, means.end());
  std::copy(left_means_.end() - stride, left_means_.end(), levels.end() - stride);
  for (Index j = count - 1; j >= 0; --j) {
    double squared_norm = 0;
    for (Index c = 0, i = j * stride; c < stride; ++c, ++i) {
      const double prior = right_precisions[c] / (1 + z[j] * right_precisions[c]);
      const double gain = share(prior, prior + left_precisions_[i]);
      const double rise = right_means[c] - left_means_[i];
      greens_[i] = gain * left_precisions_[i];
      duals[i] = greens_[i] * rise;
      // A channel that is missing here does not move, and should not seem to by rounding.
      levels[i] = z[j] * duals[i] == 0 ? levels[i + stride] : left_means_[i] + gain * rise;
      squared_norm += duals[i] * duals[i];
      right_precisions[c] = prior + weights[i];
      right_means[c] = means[i] + share(prior, right_precisions[c]) * (right_means[c] - means[i]);
    }
    dual_norms[j] = std::sqrt(squared_norm);
  }
  return twice_value / 2;
}

double Segments::violation() const {
  double worst = 0;
  for (Index j = 0; j < size(); ++j) {
    const double excess = dual_norms[j] / radii[j] - 1;
    worst = max(worst, variances[j] > 0 ? abs(excess) : excess);
  }
  return worst;
}

// The Hessian is the sum over channels of diag(u)·G·diag(u).
void Segments::measure_curvature() {
  roots_.resize(size()), correlations_.resize(size());
  for (Index j = 0; j < size(); ++j) {
    double diagonal = 0, coupling = 0;
    for (Index i = j * channels_; i < (j + 1) * channels_; ++i) {
      const double response = greens_[i] * duals[i];
      diagonal += response * duals[i];
      if (j > 0) coupling += response * decays_[i - channels_] * duals[i - channels_];
    }
    roots_[j] = std::sqrt(diagonal * (1 + kDamping));
    if (j > 0) correlations_[j - 1] = share(coupling, roots_[j - 1] * roots_[j]);
  }
}

// The Hessian's product with v, by a running sum from each end.
void Segments::multiply(const Doubles& v, Doubles& product) {
  carried_.assign(channels_, 0);
  for (Index j = 0; j < size(); ++j) {
    double sum = kDamping * roots_[j] * roots_[j] * v[j];
    for (Index c = 0, i = j * channels_; c < channels_; ++c, ++i) {
      const double gathered = carried_[c] + duals[i] * v[j];
      sum += duals[i] * greens_[i] * gathered;
      carried_[c] = decays_[i] * gathered;
    }
    product[j] = sum;
  }
  carried_.assign(channels_, 0);
  for (Index j = size() - 1; j >= 0; --j) {
    double sum = 0;
    for (Index c = 0, i = j * channels_; c < channels_; ++c, ++i) {
      const double gathered = decays_[i] * carried_[c];
      sum += duals[i] * gathered;
      carried_[c] = gathered + greens_[i] * duals[i] * v[j];
    }
    product[j] += sum;
  }
}

// The Hessian of one channel is the covariance of a Markov chain, whose inverse is tridiagonal.
// This inverts the chain that shares the whole Hessian's three middle diagonals, on the free
// variables.
void Segments::precondition(const Doubles& v, Doubles& result) const {
  double correlation = 0;
  for (Index j = 0, last = -1; j < size(); ++j) {
    result[j] = 0;
    if (free_[j]) {
      const double predicted = last < 0 ? 0 : correlation * v[last] / roots_[last];
      const double innovation = (v[j] / roots_[j] - predicted) / (1 - correlation * correlation);
      result[j] = innovation / roots_[j];
      if (last >= 0) result[last] -= correlation * innovation / roots_[last];
      last = j, correlation = 1;
    }
    correlation *= correlations_[j];
  }
}

// Conjugate gradients on the free entries of `direction`, from the values that it has.
void Segments::solve_on_free(const Doubles& target, Doubles& direction) {
  constexpr int kMostIterations = 50;
  constexpr double kReduction = 1e-6;  // of the squared residual: three digits for each Newton step
  Doubles residual(size()), preconditioned(size()), product(size());
  multiply(direction, product);
  for (Index j = 0; j < size(); ++j) residual[j] = target[j] - product[j];
  precondition(residual, preconditioned);
  Doubles search = preconditioned;
  double energy = dot(residual, preconditioned);
  const double goal = kReduction * energy;
  for (int iteration = 0; iteration < kMostIterations && energy > goal; ++iteration) {
    multiply(search, product);
    const double length = share(energy, dot(search, product));
    for (Index j = 0; j < size(); ++j) {
      direction[j] += length * search[j], residual[j] -= length * product[j];
    }
    precondition(residual, preconditioned);
    const double next = dot(residual, preconditioned);
    for (Index j = 0; j < size(); ++j) search[j] = preconditioned[j] + next / energy * search[j];
    energy = next;
  }
}

// A variance that the step would make negative goes to 0, and the others are found again.
Doubles Segments::newton_direction(const Doubles& target) {
  constexpr int kMostRounds = 8;
  Doubles direction(size());
  free_.resize(size());
  for (Index j = 0; j < size(); ++j)
    free_[j] = roots_[j] > 0 && (variances[j] > 0 || target[j] > 0);
  for (int round = 0, blocked = 1; round < kMostRounds && blocked; ++round) {
    for (Index j = 0; j < size(); ++j) direction[j] = free_[j] ? 0 : -variances[j];
    solve_on_free(target, direction);
    blocked = 0;
    for (Index j = 0; j < size(); ++j) {
      if (variances[j] + direction[j] < 0) free_[j] = false, blocked = 1;
    }
  }
  return direction;
}

// Backtracks along the direction, projected on z ≥ 0. If it fails, all is left as it was.
bool Segments::descend(const Doubles& direction, double& value) {
  constexpr int kMostTrials = 12;
  constexpr double kShortening = 0.25, kSufficient = 1e-4;
  const double rounding = 16 * kEpsilon * value * std::sqrt(double(weights.size()));
  const double worst = violation();
  const Doubles norms = dual_norms, start = variances;
  double length = 1;
  for (int trial = 0; trial < kMostTrials; ++trial, length *= kShortening) {
    double slope = 0;
    for (Index j = 0; j < size(); ++j) {
      variances[j] = max(start[j] + length * direction[j], 0.0);
      slope += (radii[j] - norms[j]) * (radii[j] + norms[j]) / 2 * (variances[j] - start[j]);
    }
    if (!(slope < 0)) continue;
    const double next = smooth(variances);
    // Near the end f is flat to rounding, and only its gradient shows progress.
    const bool flat = abs(next - value) <= rounding;
    if (flat ? violation() < worst : next <= value + kSufficient * slope) return value = next, true;
  }
  variances = start;
  smooth(variances);
  return false;
}

}  // namespace opreg::groups
