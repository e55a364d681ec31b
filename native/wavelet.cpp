#include "wavelet.hpp"

#include <algorithm>
#include <memory>
#include <span>
#include <utility>

#include "support/interrupt.hpp"

namespace opreg {
namespace {

using Steps = std::span<const WaveletStep>;
using Taps = std::vector<WaveletPyramid::Tap>;
using Buffer = std::unique_ptr<double[]>;

constexpr Index kChunk = 512;  // outputs at a time along a contiguous axis, to stay in L1

Buffer allocate(Index size) { return Buffer(new double[size]); }

Index wrap(Index i, Index period) {
  return i >= 0 && i < period ? i : (i % period + period) % period;
}

Index samples_of(Steps steps) {
  Index samples = 1;
  for (const WaveletStep& step : steps) samples *= step.length;
  return samples;
}

Index band_size(Steps steps, Index band) {
  Index size = 1;
  for (std::size_t axis = steps.size(); axis-- > 0; band /= 2) size *= steps[axis].size(band % 2);
  return size;
}

Index detail_size(Steps steps) {
  Index size = 1;
  for (const WaveletStep& step : steps) size *= step.size(0) + step.size(1);
  return size - band_size(steps, 0);
}

// Where each band of a level lies, when its details follow one another.
template <class T>
std::vector<T*> bands_of(Steps steps, T* approximation, T* details) {
  std::vector<T*> bands{approximation};
  for (Index band = 1; band < Index{1} << steps.size(); details += band_size(steps, band++)) {
    bands.push_back(details);
  }
  return bands;
}

// The place of a position in the padded, periodic axis. An axis with ends is never left.
Index padded(const WaveletStep& step, Index position) {
  return step.wraps ? wrap(position, 2 * step.pairs) : position;
}

Index source(const WaveletStep& step, Index position) {
  return std::min(padded(step, position), step.length - 1);
}

// The adjoint makes two samples at a time, from `reach` + 1 successive pairs of coefficients. This
// is the first of those pairs for its first two samples.
Index first_merged(const WaveletStep& step, Index reach) { return step.wraps ? 0 : -reach; }

bool has_pair(const WaveletStep& step, Index k) { return step.wraps || (k >= 0 && k < step.pairs); }

// Even and odd sources are summed apart, so Haar's difference of equal samples is exactly zero
// even where multiplications and additions are fused.
template <Machine T>
void combine_at(const Taps& taps, const double* const* sources, Index i, double* first,
                double* second) {
  T sums[4] = {};
  for (std::size_t j = 0; j < taps.size(); j += 2) {
    T even, odd;
    std::memcpy(&even, sources[j] + i, sizeof(T));
    std::memcpy(&odd, sources[j + 1] + i, sizeof(T));
    sums[0] += taps[j].first * even;
    sums[1] += taps[j + 1].first * odd;
    sums[2] += taps[j].second * even;
    sums[3] += taps[j + 1].second * odd;
  }
  const T totals[2] = {sums[0] + sums[1], sums[2] + sums[3]};
  std::memcpy(first + i, &totals[0], sizeof(T));
  std::memcpy(second + i, &totals[1], sizeof(T));
}

// Two weighted sums of the same sources, each `count` long.
void combine(const Taps& taps, const double* const* sources, Index count, double* first,
             double* second) {
  if (count < kLanes) {
    for (Index i = 0; i < count; ++i) combine_at<double>(taps, sources, i, first, second);
    return;
  }
  for (Index i = 0; i < count; i += kLanes) {
    combine_at<Pack>(taps, sources, std::min(i, count - kLanes), first, second);
  }
}

// One chunk of a line: two interleaved sequences of sources, each at every shift, and two outputs.
struct Workspace {
  Workspace(const Taps& taps, const WaveletStep& step) : sources(taps.size()) {
    const Index room = std::min(kChunk, step.pairs) + std::ssize(taps);
    memory = allocate(4 * room);
    for (Index j = 0; j < std::ssize(taps); ++j) sources[j] = &memory[j % 2 * room + j / 2];
    even = &memory[2 * room], odd = &memory[3 * room];
  }

  Buffer memory;
  std::vector<double*> sources;
  double *even, *odd;
};

void split_line(const Taps& taps, const WaveletStep& step, const double* x, double* low,
                double* high, Workspace& work) {
  const Index reach = std::ssize(taps) / 2 - 1;
  double *even = work.sources[0], *odd = work.sources[1];
  for (Index k = 0; k < step.pairs; k += kChunk) {
    const Index count = std::min(kChunk, step.pairs - k), base = step.start + 2 * k;
    const Index begin = std::min(std::max<Index>(1 - base, 0) / 2, count + reach);
    const Index end = std::clamp((step.length - base) / 2, begin, count + reach);
    const auto gather = [&](Index q) {
      even[q] = x[source(step, base + 2 * q)];
      odd[q] = x[source(step, base + 2 * q + 1)];
    };
    for (Index q = 0; q < begin; ++q) gather(q);
    for (Index q = begin; q < end; ++q) even[q] = x[base + 2 * q], odd[q] = x[base + 2 * q + 1];
    for (Index q = end; q < count + reach; ++q) gather(q);
    combine(taps, work.sources.data(), count, low + k, high + k);
  }
}

void merge_line(const Taps& taps, const WaveletStep& step, const double* low, const double* high,
                double* x, Workspace& work) {
  const Index reach = std::ssize(taps) / 2 - 1;
  double *lows = work.sources[0], *highs = work.sources[1], *even = work.even, *odd = work.odd;
  double padding = 0;
  const auto place = [&](Index position) -> double& {
    position = padded(step, position);
    return position < step.length ? x[position] : padding;
  };
  for (Index k = first_merged(step, reach); k < step.pairs; k += kChunk) {
    const Index count = std::min(kChunk, step.pairs - k), base = step.start + 2 * (k + reach);
    const Index begin = std::max<Index>(-k, 0), present = std::min(count + reach, step.pairs - k);
    const auto gather = [&](Index q) {
      lows[q] = has_pair(step, k + q) ? low[wrap(k + q, step.pairs)] : 0;
      highs[q] = has_pair(step, k + q) ? high[wrap(k + q, step.pairs)] : 0;
    };
    for (Index q = 0; q < begin; ++q) gather(q);
    std::copy(low + (k + begin), low + (k + present), lows + begin);
    std::copy(high + (k + begin), high + (k + present), highs + begin);
    for (Index q = present; q < count + reach; ++q) gather(q);
    combine(taps, work.sources.data(), count, even, odd);
    const Index end = std::clamp<Index>((step.length - base) / 2, 0, count);
    for (Index q = 0; q < end; ++q) x[base + 2 * q] = even[q], x[base + 2 * q + 1] = odd[q];
    for (Index q = end; q < count; ++q) {
      place(base + 2 * q) = even[q];
      place(base + 2 * q + 1) = odd[q];
    }
  }
  if (step.wraps) x[step.length - 1] += padding;
}

// Along an outer axis, whole rows of `inner` values take the place of samples.
void split_rows(const Taps& taps, const WaveletStep& step, Index inner, const double* x,
                double* low, double* high) {
  std::vector<const double*> sources(taps.size());
  for (Index k = 0; k < step.pairs; ++k) {
    for (Index j = 0; j < std::ssize(taps); ++j) {
      sources[j] = x + source(step, step.start + 2 * k + j) * inner;
    }
    combine(taps, sources.data(), inner, low + k * inner, high + k * inner);
  }
}

void merge_rows(const Taps& taps, const WaveletStep& step, Index inner, const double* low,
                const double* high, double* x) {
  const Index reach = std::ssize(taps) / 2 - 1;
  std::vector<const double*> sources(taps.size());
  std::vector<double> padding(inner), zeros(inner);
  const auto row = [&](Index position) {
    position = padded(step, position);
    return position < step.length ? x + position * inner : padding.data();
  };
  const auto coefficients = [&](const double* band, Index k) -> const double* {
    return has_pair(step, k) ? band + wrap(k, step.pairs) * inner : zeros.data();
  };
  for (Index k = first_merged(step, reach); k < step.pairs; ++k) {
    for (Index t = 0; t <= reach; ++t) {
      sources[2 * t] = coefficients(low, k + t), sources[2 * t + 1] = coefficients(high, k + t);
    }
    const Index base = step.start + 2 * (k + reach);
    combine(taps, sources.data(), inner, row(base), row(base + 1));
  }
  if (!step.wraps) return;
  double* last = row(step.length - 1);
  for (Index i = 0; i < inner; ++i) last[i] += padding[i];
}

// Calls visit(coefficient, sample, weight) for each entry of a band's end rows.
template <class Visit>
void for_end_entries(const WaveletStep& step, int band, Visit visit) {
  Index coefficient = 0;
  for (const auto& row : step.first[band]) {
    for (Index j = 0; j < std::ssize(row); ++j) visit(coefficient, j, row[j]);
    ++coefficient;
  }
  coefficient += step.pairs;
  for (const auto& row : step.last[band]) {
    const Index offset = step.length - std::ssize(row);
    for (Index j = 0; j < std::ssize(row); ++j) visit(coefficient, offset + j, row[j]);
    ++coefficient;
  }
}

void split_ends(const WaveletStep& step, int band, Index inner, const double* x, double* out) {
  const Index before = std::ssize(step.first[band]);
  std::fill_n(out, before * inner, 0.0);
  std::fill(out + (before + step.pairs) * inner, out + step.size(band) * inner, 0.0);
  for_end_entries(step, band, [&](Index coefficient, Index sample, double weight) {
    for (Index i = 0; i < inner; ++i)
      out[coefficient * inner + i] += weight * x[sample * inner + i];
  });
}

void merge_ends(const WaveletStep& step, int band, Index inner, const double* in, double* x) {
  for_end_entries(step, band, [&](Index coefficient, Index sample, double weight) {
    for (Index i = 0; i < inner; ++i) x[sample * inner + i] += weight * in[coefficient * inner + i];
  });
}

// One step along the middle axis of an array of outer × length × inner.
void split_axis(const Taps& taps, const WaveletStep& step, Index outer, Index inner,
                const double* x, double* low, double* high) {
  Workspace work(taps, step);
  for (Index slab = 0; slab < outer; ++slab) {
    double* paired_low = low + std::ssize(step.first[0]) * inner;
    double* paired_high = high + std::ssize(step.first[1]) * inner;
    if (inner == 1) {
      split_line(taps, step, x, paired_low, paired_high, work);
    } else {
      split_rows(taps, step, inner, x, paired_low, paired_high);
    }
    split_ends(step, 0, inner, x, low);
    split_ends(step, 1, inner, x, high);
    x += step.length * inner, low += step.size(0) * inner, high += step.size(1) * inner;
  }
}

void merge_axis(const Taps& taps, const WaveletStep& step, Index outer, Index inner,
                const double* low, const double* high, double* x) {
  Workspace work(taps, step);
  const Index filtered = step.pairs ? step.start + 2 * step.pairs + std::ssize(taps) - 2 : 0;
  for (Index slab = 0; slab < outer; ++slab) {
    if (!step.wraps) {
      std::fill_n(x, step.start * inner, 0.0);
      std::fill(x + filtered * inner, x + step.length * inner, 0.0);
    }
    const double* paired_low = low + std::ssize(step.first[0]) * inner;
    const double* paired_high = high + std::ssize(step.first[1]) * inner;
    if (step.pairs && inner == 1) merge_line(taps, step, paired_low, paired_high, x, work);
    if (step.pairs && inner > 1) merge_rows(taps, step, inner, paired_low, paired_high, x);
    merge_ends(step, 0, inner, low, x);
    merge_ends(step, 1, inner, high, x);
    x += step.length * inner, low += step.size(0) * inner, high += step.size(1) * inner;
  }
}

// One level along the last axes, which are those of `steps`. The others hold `outer` values.
void split(const Taps& taps, Steps steps, Index outer, const double* x,
           std::span<double* const> bands) {
  poll();
  const WaveletStep& step = steps.front();
  const Steps rest = steps.subspan(1);
  if (rest.empty()) return split_axis(taps, step, outer, 1, x, bands[0], bands[1]);
  const Index inner = samples_of(rest), lows = outer * step.size(0), highs = outer * step.size(1);
  const Buffer low = allocate(lows * inner), high = allocate(highs * inner);
  split_axis(taps, step, outer, inner, x, low.get(), high.get());
  split(taps, rest, lows, low.get(), bands.first(bands.size() / 2));
  split(taps, rest, highs, high.get(), bands.last(bands.size() / 2));
}

void merge(const Taps& taps, Steps steps, Index outer, std::span<const double* const> bands,
           double* x) {
  poll();
  const WaveletStep& step = steps.front();
  const Steps rest = steps.subspan(1);
  if (rest.empty()) return merge_axis(taps, step, outer, 1, bands[0], bands[1], x);
  const Index inner = samples_of(rest), lows = outer * step.size(0), highs = outer * step.size(1);
  const Buffer low = allocate(lows * inner), high = allocate(highs * inner);
  merge(taps, rest, lows, bands.first(bands.size() / 2), low.get());
  merge(taps, rest, highs, bands.last(bands.size() / 2), high.get());
  merge_axis(taps, step, outer, inner, low.get(), high.get(), x);
}

}  // namespace

WaveletPyramid::WaveletPyramid(const std::vector<double>& low_pass,
                               const std::vector<double>& high_pass, Index samples,
                               std::vector<Level> levels, bool keep_approximation)
    : samples_(samples), levels_(std::move(levels)), keep_approximation_(keep_approximation) {
  for (std::size_t j = 0; j < low_pass.size(); ++j)
    splitting_.push_back({low_pass[j], high_pass[j]});
  for (std::size_t j = low_pass.size(); j > 0; j -= 2) {
    merging_.push_back({low_pass[j - 2], low_pass[j - 1]});
    merging_.push_back({high_pass[j - 2], high_pass[j - 1]});
  }
}

Index WaveletPyramid::approximation_size(std::size_t depth) const {
  return depth ? band_size(levels_[depth - 1], 0) : samples_;
}

Index WaveletPyramid::rows() const {
  Index rows = keep_approximation_ ? approximation_size(levels_.size()) : 0;
  for (const Level& level : levels_) rows += detail_size(level);
  return rows;
}

void WaveletPyramid::apply(const double* x, double* coefficients) const {
  double* details = coefficients + rows();
  Buffer approximation;
  for (const Level& level : levels_) {
    Buffer coarser = allocate(band_size(level, 0));
    details -= detail_size(level);
    split(splitting_, level, 1, x, bands_of(level, coarser.get(), details));
    approximation = std::move(coarser);
    x = approximation.get();
  }
  std::copy(x, x + (details - coefficients), coefficients);
}

void WaveletPyramid::adjoint(const double* coefficients, double* x) const {
  Buffer approximation;
  const auto room_for = [&](std::size_t depth) {
    return depth == 0 ? x : (approximation = allocate(approximation_size(depth))).get();
  };
  const Index coarsest = approximation_size(levels_.size());
  double* current = room_for(levels_.size());
  if (keep_approximation_) {
    std::copy_n(coefficients, coarsest, current);
    coefficients += coarsest;
  } else {
    std::fill_n(current, coarsest, 0.0);
  }
  for (std::size_t depth = levels_.size(); depth-- > 0;) {
    const Buffer coarser = std::move(approximation);
    const auto bands = bands_of<const double>(levels_[depth], current, coefficients);
    coefficients += detail_size(levels_[depth]);
    current = room_for(depth);
    merge(merging_, levels_[depth], 1, bands, current);
  }
}

}  // namespace opreg
