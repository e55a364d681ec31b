#include "linalg/sparse/sparse_ldl.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "linalg/sparse/panel_kernels.hpp"
#include "support/interrupt.hpp"

namespace opreg {
namespace {

constexpr Index kBlock = 8;   // columns of a panel that are factored between tiled updates
constexpr Index kShort = 24;  // a panel of fewer rows is not worth gathering for a solve

// In exact arithmetic a pivot has the sign of its diagonal entry and at least its size. Too small a
// stand-in for a lost one would amplify the noise in its column; a large one only drops the column.
template <class Real>
Real safe_pivot(Real pivot, Real diagonal, double magnitude) {
  const double sign = std::copysign(1.0, rounded(diagonal)), size = sign * rounded(pivot);
  const double least = abs(rounded(diagonal));
  if (size > 4 * kRoundoff<Real> * magnitude) [[likely]] {
    return size < least ? diagonal : pivot;
  }
  return sign * std::max({least, -size, std::sqrt(kRoundoff<Real>) * magnitude});
}

void poll_at(const Panel& panel, Index p) {
  if (panel.height > 256 || p % 256 == 0) poll();
}

}  // namespace

template <class Real>
SparseLdl<Real>::SparseLdl(const SparsePattern& pattern, const Csr& k)
    : pattern_(pattern),
      k_(k),
      rows_(pattern.list_rows(k)),
      values_(Planar<Real>::kPlanes * (pattern.stored_entries_ + kLanes)),
      pivots_(k.rows),
      magnitudes_(k.rows),
      place_of_(k.rows),
      panel_magnitudes_(pattern.tallest_),
      places_(pattern.tallest_),
      first_waiting_(pattern.panels_.size()),
      next_waiting_(pattern.panels_.size()),
      next_row_(pattern.panels_.size()) {}

template <class Real>
inline Planar<Real> SparseLdl<Real>::values_of(const Panel& panel) const {
  return {const_cast<double*>(values_.data()) + panel.first_entry,
          pattern_.stored_entries_ + kLanes};
}

template <class Real>
void SparseLdl<Real>::factor(const Real* diagonal) {
  double smallest = std::numeric_limits<double>::infinity();
  for (Index i = 0; i < k_.rows; ++i) {
    magnitudes_[i] = abs(rounded(diagonal[i]));
    smallest = min(smallest, magnitudes_[i]);
  }
  // Fill decays geometrically, and would end in subnormal numbers, which are slow. An entry l is
  // dropped once l²·|pivot| is far too small for any pivot to notice.
  const double negligible = 1e-100 * smallest;

  std::ranges::fill(first_waiting_, kNone);
  for (Index p = 0; p < std::ssize(pattern_.panels_); ++p) {
    const Panel& panel = pattern_.panels_[p];
    poll_at(panel, p);
    assemble(p, diagonal);
    collect_updates(p);
    factor_panel(panel, diagonal, negligible);
    enqueue(p, panel.width);
  }
}

template <class Real>
inline void SparseLdl<Real>::assemble(Index p, const Real* diagonal) {
  const Panel& panel = pattern_.panels_[p];
  const std::int32_t* rows = &rows_[panel.first_row];
  for (Index i = 0; i < panel.height; ++i) place_of_[rows[i]] = i;
  values_of(panel).clear(Index{panel.height} * panel.width);
  for (Index j = 0; j < panel.width; ++j) {
    const Planar<Real> column = values_of(panel) + j * panel.height;
    for (Index e = k_.starts[rows[j]]; e < k_.starts[rows[j] + 1]; ++e) {
      const Index row = k_.indices[e];
      if (pattern_.panel_of_[row] >= p) column.set(place_of_[row], Real(k_.values[e]));
    }
    column.set(j, diagonal[rows[j]]);
  }
}

// Panel p has served its rows before `row`, and now waits for the panel that owns that one.
template <class Real>
inline void SparseLdl<Real>::enqueue(Index p, Index row) {
  const Panel& panel = pattern_.panels_[p];
  if (row == panel.height) return;
  const Index owner = pattern_.panel_of_[rows_[panel.first_row + row]];
  next_row_[p] = row;
  next_waiting_[p] = first_waiting_[owner];
  first_waiting_[owner] = p;
}

template <class Real>
inline void SparseLdl<Real>::collect_updates(Index p) {
  const Panel& panel = pattern_.panels_[p];
  for (Index q = first_waiting_[p], next; q != kNone; q = next) {
    const Panel& earlier = pattern_.panels_[q];
    const Index first = next_row_[q], rows = earlier.height - first;
    if (rows * earlier.width > 16384) poll();
    Index columns = 0;
    for (Index i = 0; i < rows; ++i) {
      places_[i] = place_of_[rows_[earlier.first_row + first + i]];
      columns += places_[i] < panel.width;
    }
    PanelUpdate<Real>{.source = values_of(earlier) + first,
                      .source_stride = earlier.height,
                      .rows = rows,
                      .columns = columns,
                      .depth = earlier.width,
                      .pivots = &pivots_[earlier.first_column],
                      .target = values_of(panel),
                      .target_stride = panel.height,
                      .places = places_.data()}
        .apply();
    next = next_waiting_[q];
    enqueue(q, first + columns);
  }
}

template <class Real>
inline void SparseLdl<Real>::factor_panel(const Panel& panel, const Real* diagonal,
                                          double negligible) {
  const Index height = panel.height, width = panel.width;
  const std::int32_t* rows = &rows_[panel.first_row];
  const Planar<Real> values = values_of(panel);
  Real* pivots = &pivots_[panel.first_column];
  const Planar<double> magnitudes(panel_magnitudes_.data(), 0);
  for (Index i = 0; i < height; ++i) magnitudes.set(i, magnitudes_[rows[i]]);
  if (width > kBlock) std::iota(places_.begin(), places_.begin() + height, 0);

  for (Index j = 0; j < width; ++j) {
    const Index block = j - j % kBlock;
    if (j == block && j > 0) {
      PanelUpdate<Real>{.source = values + j,
                        .source_stride = height,
                        .rows = height - j,
                        .columns = std::min(kBlock, width - j),
                        .depth = j,
                        .pivots = pivots,
                        .target = values,
                        .target_stride = height,
                        .places = &places_[j]}
          .apply();
    }
    const Planar<Real> column = values + j * height;
    for (Index k = block; k < j; ++k) {
      const Planar<Real> earlier = values + k * height;
      subtract_multiple(column, earlier[j] * pivots[k], earlier, j, height);
    }

    pivots[j] = safe_pivot(column[j], diagonal[rows[j]], magnitudes[j]);
    const Real reciprocal = Real(1.0) / pivots[j];
    column.set(j, reciprocal);
    const auto divide = [&]<class T>(Index i, T entry, T by, auto magnitude) {
      const T quotient = entry * by;
      const auto term = abs(rounded(quotient) * rounded(entry));
      column.set(i, select(term < negligible, T{}, quotient));
      magnitudes.set(i, magnitude + term);
    };
    Index i = j + 1;
    for (; i + kLanes <= height; i += kLanes) {
      divide(i, column.wide(i), Planar<Real>::spread(reciprocal), magnitudes.wide(i));
    }
    for (; i < height; ++i) divide(i, column[i], reciprocal, magnitudes[i]);
  }
  for (Index i = width; i < height; ++i) magnitudes_[rows[i]] = magnitudes[i];
}

template <class Real>
void SparseLdl<Real>::solve(Real* x) const {
  std::vector<double> buffer(Planar<Real>::kPlanes * pattern_.tallest_);
  const Planar<Real> gathered(buffer.data(), pattern_.tallest_);
  const std::vector<Panel>& panels = pattern_.panels_;
  for (Index p = 0; p < std::ssize(panels); ++p) {
    poll_at(panels[p], p);
    substitute_forward(panels[p], x, gathered);
  }
  for (Index p = std::ssize(panels) - 1; p >= 0; --p) {
    poll_at(panels[p], p);
    substitute_backward(panels[p], x, gathered);
  }
}

template <class Real>
inline void SparseLdl<Real>::substitute_forward(const Panel& panel, Real* x,
                                                Planar<Real> gathered) const {
  const Index height = panel.height;
  const std::int32_t* rows = &rows_[panel.first_row];
  if (height < kShort) {
    for (Index j = 0; j < panel.width; ++j) {
      const Planar<Real> column = values_of(panel) + j * height;
      const Real known = x[rows[j]];
      for (Index i = j + 1; i < height; ++i) x[rows[i]] -= known * column[i];
    }
    return;
  }
  for (Index i = 0; i < height; ++i) gathered.set(i, x[rows[i]]);
  for (Index j = 0; j < panel.width; ++j) {
    subtract_multiple(gathered, gathered[j], values_of(panel) + j * height, j + 1, height);
  }
  for (Index i = 0; i < height; ++i) x[rows[i]] = gathered[i];
}

template <class Real>
inline void SparseLdl<Real>::substitute_backward(const Panel& panel, Real* x,
                                                 Planar<Real> gathered) const {
  const Index height = panel.height;
  const std::int32_t* rows = &rows_[panel.first_row];
  if (height < kShort) {
    for (Index j = panel.width - 1; j >= 0; --j) {
      const Planar<Real> column = values_of(panel) + j * height;
      Real value = x[rows[j]] * column[j];
      for (Index i = height - 1; i > j; --i) value -= column[i] * x[rows[i]];
      x[rows[j]] = value;
    }
    return;
  }
  for (Index i = 0; i < height; ++i) gathered.set(i, x[rows[i]]);
  for (Index j = panel.width - 1; j >= 0; --j) {
    const Planar<Real> column = values_of(panel) + j * height;
    x[rows[j]] = gathered[j] * column[j] - dot(column, gathered, j + 1, height);
    gathered.set(j, x[rows[j]]);
  }
}

template <class Real>
double SparseLdl<Real>::log_determinant() const {
  double sum = 0;
  for (const Real& pivot : pivots_) sum += std::log(abs(rounded(pivot)));
  return sum;
}

template class SparseLdl<double>;
template class SparseLdl<DoubleDouble<double>>;

}  // namespace opreg
