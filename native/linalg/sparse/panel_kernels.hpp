// Dense kernels for the panels of a sparse factor, in double or double-double precision.
#pragma once

#include <algorithm>
#include <cstdint>

#include "linalg/sparse/sparse_pattern.hpp"
#include "support/double_double.hpp"
#include "support/simd.hpp"

namespace opreg {

// A pointer to Reals. Double-doubles lie in two planes, so that a pack of them is two plain loads.
template <class Real>
struct Planar;

template <>
struct Planar<double> {
  using Wide = Pack;
  static constexpr int kPlanes = 1, kTilePacks = kLanes == 8 ? 4 : 3, kTileColumns = 4;

  Planar(double* data, Index /*plane_size*/) : data(data) {}
  Planar operator+(Index offset) const { return {data + offset, 0}; }
  double operator[](Index i) const { return data[i]; }
  void set(Index i, double value) const { data[i] = value; }
  Wide wide(Index i) const { return load(data + i); }
  void set(Index i, Wide value) const { store(data + i, value); }
  void clear(Index count) const { std::fill_n(data, count, 0.0); }
  static Wide spread(double value) { return splat<Pack>(value); }
  static double lane(const Wide& value, int i) { return value[i]; }

  double* data;
};

template <>
struct Planar<DoubleDouble<double>> {
  using Real = DoubleDouble<double>;
  using Wide = DoubleDouble<Pack>;
  static constexpr int kPlanes = 2, kTilePacks = kLanes == 8 ? 2 : 1, kTileColumns = 4;

  Planar(double* data, Index plane_size) : high(data), low(data + plane_size) {}
  Planar operator+(Index offset) const { return {high + offset, low - high}; }
  Real operator[](Index i) const { return {high[i], low[i]}; }
  void set(Index i, Real value) const { high[i] = value.high, low[i] = value.low; }
  Wide wide(Index i) const { return {load(high + i), load(low + i)}; }
  void set(Index i, Wide value) const { store(high + i, value.high), store(low + i, value.low); }
  void clear(Index count) const { std::fill_n(high, count, 0.0), std::fill_n(low, count, 0.0); }
  static Wide spread(Real value) { return {splat<Pack>(value.high), splat<Pack>(value.low)}; }
  static Real lane(const Wide& value, int i) { return {value.high[i], value.low[i]}; }

  double *high, *low;
};

// y −= factor · x, over [begin, end).
template <class Real>
inline void subtract_multiple(Planar<Real> y, Real factor, Planar<Real> x, Index begin, Index end) {
  const auto factors = Planar<Real>::spread(factor);
  Index i = begin;
  for (; i + kLanes <= end; i += kLanes) y.set(i, y.wide(i) - factors * x.wide(i));
  for (; i < end; ++i) y.set(i, y[i] - factor * x[i]);
}

template <class Real>
inline Real dot(Planar<Real> x, Planar<Real> y, Index begin, Index end) {
  auto sums = Planar<Real>::spread(0.0);
  Index i = begin;
  for (; i + kLanes <= end; i += kLanes) sums += x.wide(i) * y.wide(i);
  Real sum = 0.0;
  for (; i < end; ++i) sum += x[i] * y[i];
  for (int lane = 0; lane < kLanes; ++lane) sum += Planar<Real>::lane(sums, lane);
  return sum;
}

// What finished columns A with pivots d take from a later panel: the first `columns` columns of the
// lower triangle of A·diag(d)·Aᵀ. Its entry (i, j) belongs at (places[i], places[j]) of the target.
template <class Real>
struct PanelUpdate {
  using Values = Planar<Real>;
  using Wide = typename Values::Wide;
  static constexpr int kPacks = Values::kTilePacks, kColumns = Values::kTileColumns;

  Values source;  // may be read up to a pack beyond its end
  Index source_stride, rows, columns, depth;
  const Real* pivots;
  Values target;  // entries above its diagonal are left meaningless
  Index target_stride;
  const std::int32_t* places;

  void apply() const {
    if (rows * columns * depth <= 48) {
      apply_by_entries();
    } else {
      apply_by_tiles();
    }
  }

 private:
  void apply_by_entries() const {
    for (Index j = 0; j < columns; ++j) {
      const Values to = target + places[j] * target_stride;
      for (Index k = 0; k < depth; ++k) {
        const Values from = source + k * source_stride;
        const Real factor = from[j] * pivots[k];
        for (Index i = j; i < rows; ++i) to.set(places[i], to[places[i]] - factor * from[i]);
      }
    }
  }

  [[gnu::noinline]] void apply_by_tiles() const {
    // diag(d)·Aᵀ, in strips of kColumns that are each read in sequence.
    Real right[Panel::kMaxWidth * Panel::kMaxWidth];
    for (Index j = 0; j < columns; j += kColumns) {
      for (Index k = 0; k < depth; ++k) {
        for (Index c = 0; c < kColumns; ++c) {
          right[j * depth + k * kColumns + c] =
              j + c < columns ? source[k * source_stride + j + c] * pivots[k] : Real(0.0);
        }
      }
    }
    Index i = 0;
    for (; rows - i > (kPacks - 1) * kLanes; i += kPacks * kLanes) update_rows<kPacks>(i, right);
    for (; i < rows; i += kLanes) update_rows<1>(i, right);
  }

  template <int Packs>
  void update_rows(Index first, const Real* right) const {
    Wide left[Panel::kMaxWidth][Packs];
    for (Index k = 0; k < depth; ++k) {
      for (int p = 0; p < Packs; ++p) {
        left[k][p] = source.wide(k * source_stride + first + p * kLanes);
      }
    }
    for (Index j = 0; j < std::min(columns, first + Packs * kLanes); j += kColumns) {
      Wide tile[kColumns][Packs];
      multiply(left, right + j * depth, tile);
      for (Index c = 0; c < std::min<Index>(kColumns, columns - j); ++c) {
        const Values to = target + places[j + c] * target_stride;
        for (int p = 0; p < Packs; ++p) subtract(to, first + p * kLanes, tile[c][p]);
      }
    }
  }

  // Unrolled in full, so that the sums stay in registers.
  template <int Packs>
  void multiply(const Wide (*left)[Packs], const Real* right, Wide (*tile)[Packs]) const {
    Wide sums[kColumns * Packs];
#pragma GCC unroll 16
    for (int t = 0; t < kColumns * Packs; ++t)
      sums[t] = left[0][t % Packs] * Values::spread(right[t / Packs]);
    for (Index k = 1; k < depth; ++k) {
#pragma GCC unroll 16
      for (int t = 0; t < kColumns * Packs; ++t) {
        sums[t] += left[k][t % Packs] * Values::spread(right[k * kColumns + t / Packs]);
      }
    }
#pragma GCC unroll 16
    for (int t = 0; t < kColumns * Packs; ++t) tile[t / Packs][t % Packs] = sums[t];
  }

  void subtract(Values to, Index row, const Wide& amounts) const {
    const std::int32_t* at = places + row;
    const int count = std::min<Index>(kLanes, rows - row);
    if (count == kLanes && at[kLanes - 1] - at[0] == kLanes - 1) {
      to.set(at[0], to.wide(at[0]) - amounts);
    } else {
      for (int i = 0; i < count; ++i) to.set(at[i], to[at[i]] - Values::lane(amounts, i));
    }
  }
};

}  // namespace opreg
