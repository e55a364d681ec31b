#include "band/window.hpp"

#include <algorithm>

namespace opreg {

// Which positions each lane takes. A ring must close exactly, so some of its lanes hold one
// position fewer than the rest, and their last rows step over an idle column.
struct Window::Cut {
  Index first, end;
  PackBits start, held;
};

void Window::load(const BandProblem& problem, Index first, Index count, const double* x,
                  const double* dual) {
  const Band& band = problem.band;
  if (band.cyclic) first = band.column_at(first);
  d.ring = band.cyclic && count >= band.positions;
  const Index columns = d.ring ? count : count + band.width;
  d.length = std::max((columns + kLanes - 1) / kLanes, Index(band.width));
  const Index short_lanes = d.ring ? d.length * kLanes - columns : 0;
  d.width = band.width + (short_lanes > 0);
  d.depth = band.depth;
  weighted = problem.weights;
  starts_at_data = !x && !dual;
  soft_mass = problem.soft_mass;

  Cut cut{first, first + count, {}, {}};
  for (Index lane = 0, next = first; lane < kLanes; next += cut.held[lane++]) {
    cut.start[lane] = next;
    cut.held[lane] = d.length - (lane < short_lanes);
  }
  load_columns(problem, cut, x);
  load_rows(band, cut, dual);
  outside_adjoint.assign(d.columns(), Pack{});
  if (dual && !d.ring) load_outside(band, cut, dual);
}

void Window::load_columns(const BandProblem& problem, const Cut& cut, const double* x) {
  const Band& band = problem.band;
  sample.resize(d.columns());
  for (auto* column_vector : {&b, &start, &mass, &inverse_scale})
    column_vector->resize(d.columns());
  const Pack unit_mass = splat<Pack>(1 / problem.lam);
  for (Index k = 0; k < d.length; ++k) {
    const PackBits position = cut.start + k;
    sample[k] = k < cut.held && position < cut.end + band.width ? band.columns_at(position) : -1;
    b[k] = gather(problem.b, sample[k]);
    start[k] = x ? gather(x, sample[k]) : b[k];
    mass[k] = !problem.weights ? unit_mass
                               : select(sample[k] < 0, splat<Pack>(soft_mass),
                                        unit_mass * gather(problem.weights, sample[k]));
  }
  for (int c = 0; c < d.width; ++c) {
    for (auto* column_vector : {&b, &start, &mass}) {
      (*column_vector)[d.length + c] = rotated((*column_vector)[c], 1);
    }
  }
  for (Index k = 0; k < d.columns(); ++k) {
    inverse_scale[k] = reciprocal(max(mass[k], splat<Pack>(problem.soft_mass)));
  }
}

void Window::load_rows(const Band& band, const Cut& cut, const double* dual) {
  row.resize(d.rows());
  start_dual.resize(d.rows());
  schur_diagonal.resize(d.rows());
  d.taps.assign(d.width + 1, Pack{});
  d.offsets.assign(d.padded_rows(), 0);
  std::int32_t* offsets = d.offsets.data() + d.padding();

  std::vector<PackBits> stencils(d.depth);
  for (Index k = 0, i = 0; k < d.length; ++k) {
    const PackBits position = cut.start + k;
    const PackBits slots = k < cut.held && position < cut.end ? band.slots_at(position) : -1;
    for (int r = 0; r < d.depth; ++r, ++i) {
      row[i] = gather(band.row.data() + r, slots, -1);
      start_dual[i] = dual ? gather(dual, row[i]) : Pack{};
      const PackBits stencil = gather(band.stencil.data() + r, slots, 0);
      const bool as_before = k > 0 && (d.width == band.width || k + d.width < d.length) &&
                             all_equal(stencil, stencils[r]);
      stencils[r] = stencil;

      // Shared stencils stay in the first-level cache.
      offsets[i] = as_before ? offsets[i - d.depth] : std::int32_t(d.taps.size());
      if (!as_before) {
        d.taps.resize(d.taps.size() + d.width + 1);
        for (int lane = 0; lane < kLanes; ++lane) {
          for (int t = 0; t <= band.width; ++t) {
            const bool steps_over = cut.held[lane] < d.length && k + t >= cut.held[lane];
            d.taps[offsets[i] + t + steps_over][lane] = band.taps_of(stencil[lane])[t];
          }
        }
      }

      if (as_before && !weighted) {
        schur_diagonal[i] = schur_diagonal[i - d.depth];
        continue;
      }
      const Pack* taps = d.taps_of(i);
      Pack sum{};
      for (int t = 0; t <= d.width; ++t) sum += taps[t] * taps[t] * inverse_scale[k + t];
      schur_diagonal[i] = sum;
    }
  }

  // A zero row may have any schur_diagonal; the least one never decides how rigid the system is.
  Pack least = splat<Pack>(std::numeric_limits<double>::max());
  for (const Pack value : schur_diagonal) least = min(least, select(value > 0, value, least));
  const Pack idle = splat<Pack>(std::min(-max_of(-least), max_of(inverse_scale[0])));
  for (Pack& value : schur_diagonal) value = select(value > 0, value, idle);
}

void Window::load_outside(const Band& band, const Cut& cut, const double* dual) {
  for (const Index from : {cut.first - band.width, cut.end}) {
    for (Index position = from; position < from + band.width; ++position) {
      const Index slot = band.slot_at(position);
      for (int r = 0; slot >= 0 && r < band.depth; ++r) {
        if (band.row[slot + r] < 0) continue;
        for (int t = 0; t <= band.width; ++t) {
          const Index offset = position + t - cut.first;
          if (offset < 0 || position + t >= cut.end + band.width) continue;
          auto& adjoint = outside_adjoint[offset % d.length];
          const int lane = int(offset / d.length);
          const auto term = DoubleDouble<double>::exact_product(
              band.taps_of(band.stencil[slot + r])[t], dual[band.row[slot + r]]);
          set_lane(adjoint, lane, lane_of(adjoint, lane) + term);
        }
      }
    }
  }
}

}  // namespace opreg
