// Several steps cross the grid together, each one slab behind the last, so that a slab is fetched
// from memory once for all of them. Threads take bands of slabs, which narrow by a slab at each end
// with every step; the wedges left at the seams are filled in afterwards. Every pixel sees the same
// arithmetic however the bands are cut.
#include "groups/grid.hpp"

#include "groups/stencil.hpp"
#include "support/denormals.hpp"
#include "support/parallel.hpp"

namespace opreg::groups {
namespace {

constexpr Index kDepth = 8;             // steps in one crossing
constexpr Index kLeastShare = 1 << 15;  // samples that are worth starting a thread for

template <class Stencil>
int useful_threads(const Stencil& stencil, int threads) {
  return int(std::clamp<Index>(stencil.pixels * stencil.channels / kLeastShare, 1, threads));
}

template <class T, class Stencil>
class Sweeps {
 public:
  Sweeps(const Stencil& stencil, const Data<T>& data, const Iterate<T>& iterate, Steps steps)
      : stencil_(stencil), data_(data), iterate_(iterate), steps_(steps) {}

  void run(int threads) const {
    const Index slabs = stencil_.slabs();
    for (int first = 0; first < steps_.count;) {
      const int depth = int(std::min({kDepth, slabs / 2, Index(steps_.count - first)}));
      const Index bands = std::clamp<Index>(slabs / (2 * depth + 2), 1, threads);
      const auto edge = [&](Index band) { return band * slabs / bands; };
      parallel_for(bands, threads, 1, [&] {
        return [&](Index band) { cross_band(edge(band), edge(band + 1), first, depth); };
      });
      parallel_for(bands, threads, 1,
                   [&] { return [&](Index band) { fill_seam(edge(band), first, depth); }; });
      first += depth;
      poll();
    }
  }

 private:
  void cross_band(Index begin, Index end, int first, int depth) const {
    const FlushDenormals flush;
    for (Index front = begin + 1; front < end; ++front) {
      for (int t = 0; t < depth && front - t > begin + t; ++t) {
        move_primal(front - t, first + t);
        if (front - t - 1 > begin + t) move_dual(front - t - 1, first + t);
      }
    }
  }

  void fill_seam(Index seam, int first, int depth) const {
    const FlushDenormals flush;
    const auto wrapped = [&](Index slab) { return (slab + stencil_.slabs()) % stencil_.slabs(); };
    for (int t = 0; t < depth; ++t) {
      for (Index slab = seam - t; slab <= seam + t; ++slab) move_primal(wrapped(slab), first + t);
      for (Index slab = seam - t - 1; slab <= seam + t; ++slab) move_dual(wrapped(slab), first + t);
    }
  }

  [[gnu::flatten, gnu::noinline]] void move_primal(Index slab, int t) const {
    const Stencil stencil = stencil_;
    const PrimalStep<T> step(data_, iterate_, steps_.primal, steps_.overshoot(t));
    const T* y = iterate_.y;
    repeat(stencil.channels, [&](int channel) {
      stencil.template for_pixels<T, true, false>(slab, [&]<class V>(V, Index i, auto& around) {
        step(channel * stencil.pixels + i, stencil.template adjoint<V>(y, channel, i, around));
      });
    });
  }

  [[gnu::flatten, gnu::noinline]] void move_dual(Index slab, int t) const {
    const Stencil stencil = stencil_;
    const T size = T(steps_.dual), overshoot = T(steps_.overshoot(t));
    const T radius = safe_radius<T>(stencil.channels * Stencil::kGroupAxes);
    T* y = iterate_.y;
    const T* leading = iterate_.leading;
    stencil.template for_pixels<T, false, true>(slab, [&]<class V>(V, Index i, auto& around) {
      const auto trial = [&](int channel, int axis) {
        return read<V>(y + stencil.dual_place(channel, axis, i)) +
               size * stencil.template difference<V>(leading, channel, axis, i, around);
      };
      const auto move = [&](int channel, int axis, V next) {
        T* place = y + stencil.dual_place(channel, axis, i);
        write(place, next + overshoot * (next - read<V>(place)));
      };
      repeat(Fixed<Stencil::kGroups>{}, [&](int group) {
        if constexpr (Stencil::kLoneRows) {
          move(0, group, at_most(at_least(trial(0, group), -radius), radius));
        } else {
          V squared_norm{};
          stencil.for_rows(group, [&](int channel, int axis) {
            const V value = trial(channel, axis);
            squared_norm += value * value;
          });
          const V factor = shrinkage(squared_norm, radius);
          stencil.for_rows(group, [&](int channel, int axis) {
            move(channel, axis, factor * trial(channel, axis));
          });
        }
      });
    });
  }

  Stencil stencil_;
  Data<T> data_;
  Iterate<T> iterate_;
  Steps steps_;
};

// A sum of scalars and vectors, in a fixed order.
struct Total {
  Pack lanes{};

  void add(Pack values) { lanes += values; }
  void add(double value) { lanes[0] += value; }
};

template <class T, class Stencil>
[[gnu::flatten]] GapTerms measure_slab(const Stencil& stencil, const Data<double>& data, const T* x,
                                       const T* y, Index slab) {
  Total penalty, misfit, slack, imbalance;
  const double inverse_lam = 1 / data.lam;
  stencil.template for_pixels<double, true, true>(slab, [&]<class V>(V, Index i, auto& around) {
    repeat(Fixed<Stencil::kGroups>{}, [&](int group) {
      V squared_norm{}, pairing{};
      stencil.for_rows(group, [&](int channel, int axis) {
        const V difference = stencil.template difference<V>(x, channel, axis, i, around);
        squared_norm += difference * difference;
        pairing += difference * read<V>(y + stencil.dual_place(channel, axis, i));
      });
      const V norm = square_root(squared_norm);
      penalty.add(norm), slack.add(norm - pairing);
    });
    repeat(stencil.channels, [&](int channel) {
      const Index k = channel * stencil.pixels + i;
      const V b = read<V>(data.b + k), residual = read<V>(x + k) - b;
      const V force = stencil.template adjoint<V>(y, channel, i, around);
      V curvature = inverse_lam - V{}, best = -data.lam * force;
      if (data.weights) {
        const V weight = read<V>(data.weights + k);
        curvature *= weight, best /= at_least(weight, std::numeric_limits<double>::min());
      }
      best = min(max(best, data.low - b), data.high - b);  // the residual that minimises
      misfit.add(0.5 * curvature * residual * residual);
      imbalance.add((residual - best) * (force + 0.5 * curvature * (residual + best)));
    });
  });
  return {sum_of(penalty.lanes), sum_of(misfit.lanes), sum_of(slack.lanes),
          sum_of(imbalance.lanes)};
}

}  // namespace

template <class T>
void advance(const Grid& grid, const Data<T>& data, const Iterate<T>& iterate, Steps steps,
             int threads) {
  with_stencil(grid, [&]<class Stencil>(const Stencil& stencil) {
    Sweeps<T, Stencil>(stencil, data, iterate, steps).run(useful_threads(stencil, threads));
  });
}

template <class T>
GapTerms measure(const Grid& grid, const Data<double>& data, const T* x, const T* y, int threads) {
  constexpr Index kSlabsAtOnce = 16;
  std::vector<GapTerms> slabs(grid.shape[0]);
  with_stencil(grid, [&](const auto& stencil) {
    parallel_for(stencil.slabs(), useful_threads(stencil, threads), kSlabsAtOnce, [&] {
      return [&](Index slab) { slabs[slab] = measure_slab(stencil, data, x, y, slab); };
    });
  });
  GapTerms sum;
  for (const GapTerms& slab : slabs) {
    sum.penalty += slab.penalty, sum.misfit += slab.misfit;
    sum.slack += slab.slack, sum.imbalance += slab.imbalance;
  }
  return sum;
}

template void advance(const Grid&, const Data<float>&, const Iterate<float>&, Steps, int);
template void advance(const Grid&, const Data<double>&, const Iterate<double>&, Steps, int);
template GapTerms measure(const Grid&, const Data<double>&, const float*, const float*, int);
template GapTerms measure(const Grid&, const Data<double>&, const double*, const double*, int);

}  // namespace opreg::groups
