// The certificate of a banded problem, a pack of neighbouring positions at a time.
#include <array>

#include "band/solver.hpp"
#include "support/interrupt.hpp"

namespace opreg {
namespace {

constexpr Index kBlock = 256;
constexpr Index kHalo = kMaxWidth;  // whole packs, and room for any band

// What the rows at each position add to the column t places on.
struct alignas(Pack) Shares {
  std::array<double, kHalo + kBlock> adjoint, magnitude, norm;
};

Pack tap_of(const Band& band, PackBits stencil, bool shared, int t) {
  return shared ? splat<Pack>(band.taps_of(stencil[0])[t])
                : gather(band.taps.data() + t, stencil * (band.width + 1));
}

}  // namespace

Verdict certify(const Band& band, const double* b, const double* weights, double lam,
                const double* x, const double* y) {
  Certificate<Pack> certificate(lam);
  const double largest_dual = weights ? largest_magnitude(y, band.rows) : 0;
  std::vector<Shares> shares(band.width + 1);
  alignas(Pack) std::array<double, 2 * kHalo + kBlock> near;  // x around the block

  for (Index first = 0; first < band.positions; first += kBlock) {
    poll();
    const Index count = std::min(kBlock, band.positions - first);
    for (Index p = -kHalo; p < count + kHalo; p += kLanes) {
      store(&near[kHalo + p], gather(x, band.columns_at(consecutive(first + p))));
    }

    for (Index p = -kHalo; p < count; p += kLanes) {
      const PackBits slots = band.slots_at(consecutive(first + p));
      const auto own = consecutive(p) >= 0 && consecutive(p) < count;
      for (int r = 0; r < band.depth; ++r) {
        const PackBits stencil = gather(band.stencil.data() + r, slots, 0);
        const bool shared = all_equal(stencil, stencil[0] + PackBits{});
        const Pack dual = gather(y, gather(band.row.data() + r, slots, -1));
        Pack activity{}, magnitude{};
        for (int t = 0; t <= band.width; ++t) {
          const Pack tap = tap_of(band, stencil, shared, t),
                     term = tap * load(&near[kHalo + p + t]);
          activity += term;
          magnitude += abs(term);
          const auto add = [&](auto& to, Pack value) {
            store(&to[kHalo + p], r > 0 ? load(&to[kHalo + p]) + value : value);
          };
          add(shares[t].adjoint, tap * dual);
          add(shares[t].magnitude, abs(tap * dual));
          if (weights) add(shares[t].norm, abs(tap));
        }
        certificate.add_row(select(own, activity, Pack{}), select(own, magnitude, Pack{}), dual);
      }
    }

    for (Index p = 0; p < count; p += kLanes) {
      const PackBits j = consecutive(p) < count ? band.columns_at(consecutive(first + p)) : -1;
      const auto total = [&](auto member) {
        Pack sum{};
        for (int t = 0; t <= band.width; ++t) sum += load(&(shares[t].*member)[kHalo + p - t]);
        return select(j < 0, Pack{}, sum);
      };
      const Pack value = select(j < 0, Pack{}, load(&near[kHalo + p]));
      const Pack adjoint = total(&Shares::adjoint), magnitude = total(&Shares::magnitude);
      if (weights) {
        certificate.add_sample(value, gather(b, j), adjoint, magnitude, gather(weights, j),
                               largest_dual * total(&Shares::norm));
      } else {
        certificate.add_sample(value, gather(b, j), adjoint, magnitude);
      }
    }
  }
  return certificate.verdict();
}

}  // namespace opreg
