#include "chain/uniform.hpp"

#include <algorithm>
#include <cfloat>

#include "chain/taut_string.hpp"
#include "support/double_double.hpp"

namespace opreg::chain {
namespace {

// Turns plateaus into x and the dual. The dual lives in a window that is certified, and then
// reused, while it and its samples are still in the first-level cache.
class Writer {
 public:
  Writer(const UniformTube& tube, double lam, Output out)
      : tube_(tube), per_force_(min(1 / lam, DBL_MAX)), out_(out), certificate_(lam) {
    window_[0] = 0;
  }

  Anchor anchor() const { return anchor_; }

  [[gnu::always_inline]] void write(Plateau plateau) {
    if (plateau.end - anchor_.at > kVeryLongPlateau) [[unlikely]]
      return write_very_long(plateau);
    write_packs<Pack>(plateau);
  }

  // The same a sample at a time, which is faster for two or three.
  [[gnu::always_inline]] void write_brief(Plateau plateau) {
    const auto [base, value] = level(plateau);
    write_from(anchor_.at, anchor_.force, plateau, base, value);
  }

  // Writes samples while each is so far from the next that no force could level the two.
  void write_singles() {
    const double *b = tube_.b, width = tube_.width;
    auto [i, force] = anchor_;
    const Index stop = std::min(tube_.n - 1, certified_ + kWindow);
    for (double last = out_.x[i - 1]; i < stop; ++i) {
      const double lead = (b[i + 1] - b[i]) + force, next_force = std::copysign(width, lead);
      const double value = b[i] + (next_force - force);
      if (!(abs(lead) > 3 * width) || ties_.may_tie(value, last, width)) break;
      out_.x[i] = last = value;
      dual(i) = std::copysign(1.0, lead);
      force = next_force;
    }
    if (i > anchor_.at) ties_.reset(out_.x[i - 1], 2 * width);
    anchor_ = {i, force};
  }

  [[gnu::noinline]] void write(Index end, double force) {
    write({end, correction({end, 0, force}), force});
  }

  // Samples that each keep their value, while the force stays at its bound.
  void copy(Index end) {
    write_brief({anchor_.at + 1, 0, anchor_.force});
    if (anchor_.at == end) return;
    for (Index i = anchor_.at; i < end;) {
      make_room(i);
      const Index count = std::min(end, certified_ + kWindow) - i;
      std::copy_n(tube_.b + i, count, out_.x + i);
      std::fill_n(&dual(i), count, std::copysign(1.0, anchor_.force));
      i += count;
    }
    ties_.reset(tube_.b[end - 1], 0);
    anchor_.at = end;
  }

  Verdict finish() {
    const Index n = tube_.n;
    dual(n - 1) = 0;
    certify_before(n);
    // The last samples, padded with zeros, which add nothing to the certificate.
    Pack x{}, next{}, b{}, y{}, previous_y{};
    for (Index i = certified_, lane = 0; i < n; ++i, ++lane) {
      x[lane] = out_.x[i], b[lane] = tube_.b[i], y[lane] = dual(i), previous_y[lane] = dual(i - 1);
      if (i == n - 1) break;
      next[lane] = out_.x[i + 1];
      if (out_.dual) out_.dual[i] = dual(i), out_.coef[i] = out_.x[i + 1] - out_.x[i];
    }
    const Pack tail = select(lane_counts() < double(n - certified_), x, Pack{});
    certificate_.add_edge(next - tail, splat<Pack>(1), y);
    certificate_.add_sample(x, b, previous_y - y);
    return certificate_.verdict();
  }

 private:
  static constexpr Index kWindow = 512;
  // Beyond this length a running sum has gathered enough rounding to be worth a second pass.
  static constexpr Index kLongPlateau = 128;

  // Beyond this one the force dwarfs the samples, and its rounding must not be left to gather.
  static constexpr Index kVeryLongPlateau = 4096;

  [[gnu::noinline]] void write_very_long(Plateau plateau) {
    write_packs<DoubleDouble<Pack>>(plateau);
  }

  // Stores run past the plateau's end, where the next one will overwrite them.
  template <class Sum>
  [[gnu::always_inline]] void write_packs(Plateau plateau) {
    const auto [base, value] = level(plateau);
    Sum force = splat<Pack>(anchor_.force);
    for (Index i = anchor_.at; i < plateau.end; i += kLanes) {
      if (i + kLanes > tube_.n) [[unlikely]]
        return write_from(i, rounded(force)[0], plateau, base, value);
      make_room(i);
      const Pack pushes = running_sum(plateau.rise - (load(tube_.b + i) - base));
      store(out_.x + i, splat<Pack>(value));
      store(&dual(i), clipped((rounded(force) + pushes) * per_force_));
      force += splat_last(pushes);
    }
    close(plateau);
  }

  template <Machine T>
  static T clipped(T y) {
    return max(min(y, splat<T>(1)), splat<T>(-1));
  }

  // The rest of a plateau from sample i, singly, given the force on the row before that.
  [[gnu::always_inline]] void write_from(Index i, double force, const Plateau& plateau, double base,
                                         double value) {
    for (;; ++i) {
      make_room(i);
      out_.x[i] = value;
      if (i + 1 == plateau.end) break;
      force += plateau.rise - (tube_.b[i] - base);
      dual(i) = clipped(force * per_force_);
    }
    close(plateau);
  }

  // The plateau's first sample and its value, once its rise is as exact as can be.
  [[gnu::always_inline]] std::pair<double, double> level(Plateau& plateau) {
    const Index length = plateau.end - anchor_.at;
    if (length > kLongPlateau) plateau.rise += correction(plateau);
    // The samples lie within a few widths of each other, and their rounding averages out.
    const double spread = tube_.width * min(double(length - 1), 8 / double(length));
    const double base = tube_.b[anchor_.at];
    return {base, ties_.value(base, plateau.rise, spread, anchor_)};
  }

  void close(const Plateau& plateau) {
    dual(plateau.end - 1) = std::copysign(1.0, plateau.force);
    anchor_ = {plateau.end, plateau.force};
  }

  // What must be added to the plateau's rise for the forces to balance.
  double correction(const Plateau& plateau) const {
    const double base = tube_.b[anchor_.at];
    WideSum<Pack> sums;  // on few distinct values, plain rounding is biased
    Index i = anchor_.at;
    for (; i + kLanes <= plateau.end; i += kLanes)
      sums.add(splat<Pack>(1), (load(tube_.b + i) - base) - plateau.rise);
    double sum = sum_of(rounded(sums.value()));
    for (; i < plateau.end; ++i) sum += (tube_.b[i] - base) - plateau.rise;
    return (sum + (plateau.force - anchor_.force)) / double(plateau.end - anchor_.at);
  }

  double& dual(Index row) { return window_[row - certified_ + 1]; }

  void make_room(Index row) {
    if (row - certified_ >= kWindow) [[unlikely]]
      certify_before(row);
  }

  // Certifies whole packs of the samples and rows that x[0 … known) decides.
  [[gnu::noinline]] void certify_before(Index known) {
    GraphCertificate<Pack> certificate = certificate_;
    const Output out = out_;
    const double *b = tube_.b, *duals = window_;
    Index i = certified_;
    for (; i + kLanes < known; i += kLanes, duals += kLanes) {
      const Pack x = load(out.x + i), next = load(out.x + i + 1);
      const Pack previous_y = load(duals), y = load(duals + 1);
      certificate.add_edge(next - x, splat<Pack>(1), y);
      certificate.add_sample(x, load(b + i), previous_y - y);
      if (out.dual) store(out.dual + i, y), store(out.coef + i, next - x);
    }
    std::memmove(window_, duals, (known - i + 1) * sizeof(double));
    certificate_ = certificate;
    certified_ = i;
  }

  const UniformTube tube_;
  const double per_force_;
  const Output out_;
  Anchor anchor_{0, 0};
  TieBreaker ties_;
  Index certified_ = 0;
  GraphCertificate<Pack> certificate_;
  double window_[kWindow + kLanes + 1];  // the dual, from the row before `certified_`
};

}  // namespace

Verdict solve_uniform(Index n, const double* b, double lam, Output out) {
  const UniformTube tube{n, b, min(lam, kWidestBound)};
  Writer writer(tube, lam, out);
  pull_taut(tube, writer);
  return writer.finish();
}

}  // namespace opreg::chain
