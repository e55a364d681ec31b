// D and Dᵀ on one line of a grid. Lines run along the last axis, and a slab is all the lines with
// one index along the first. Every axis wraps around; an open end is a difference that is held at
// 0.
#pragma once

#include <array>

#include "groups/grid.hpp"
#include "support/lanes.hpp"

namespace opreg::groups {

// `Channels` is int, or Fixed<1>.
template <int kAxes, bool kIsotropic, class Channels>
class Stencil {
 public:
  // The groups at one pixel, and the axes in each.
  static constexpr int kGroups = kIsotropic ? 1 : kAxes, kGroupAxes = kAxes / kGroups;
  static constexpr bool kLoneRows = !kIsotropic && !std::is_same_v<Channels, int>;

  // Where the neighbours of a pixel lie, relative to it.
  struct Neighbours {
    std::array<Index, kAxes> before, after;
    std::array<bool, kAxes> inside;  // whether the difference to the one after is a row of D
  };

  Stencil(const Grid& grid, Channels channels) : channels(channels), periodic_(grid.periodic) {
    for (int a = kAxes - 1; a >= 0; --a) {
      shape_[a] = grid.shape[a];
      strides_[a] = pixels;
      pixels *= shape_[a];
    }
  }

  Index slabs() const { return shape_[0]; }
  Index dual_place(int channel, int axis, Index pixel) const {
    return (channel * kAxes + axis) * pixels + pixel;
  }

  // body(zero, pixel, neighbours) over a slab, in vectors of T where it can. The body may look
  // before a pixel only if `kBefore`, and after it only if `kAfter`.
  template <class T, bool kBefore, bool kAfter, class Body>
  void for_pixels(Index slab, Body body) const {
    constexpr int kLast = kAxes - 1;
    const Index length = shape_[kLast];
    for (Index line = 0; line < strides_[0] / length; ++line) {
      Neighbours around;
      locate(around, 0, slab);
      if constexpr (kAxes == 3) locate(around, 1, line);
      const Index start = slab * strides_[0] + line * length;
      if constexpr (kBefore) locate(around, kLast, 0), body(T{}, start, around);
      around.before[kLast] = -1, around.after[kLast] = 1, around.inside[kLast] = true;
      in_vectors<T>(start + kBefore, start + length - kAfter,
                    [&](auto zero, Index pixel) { body(zero, pixel, around); });
      if constexpr (kAfter)
        locate(around, kLast, length - 1), body(T{}, start + length - 1, around);
    }
  }

  template <class V, class T>
  V difference(const T* x, int channel, int axis, Index pixel, const Neighbours& around) const {
    const T* here = x + channel * pixels + pixel;
    return read<V>(here + (around.inside[axis] ? around.after[axis] : 0)) - read<V>(here);
  }

  template <class V, class T>
  V adjoint(const T* y, int channel, Index pixel, const Neighbours& around) const {
    V sum{};
    repeat(Fixed<kAxes>{}, [&](int axis) {
      const T* here = y + dual_place(channel, axis, pixel);
      sum += read<V>(here + around.before[axis]) - read<V>(here);
    });
    return sum;
  }

  // body(channel, axis) for each row of a group.
  template <class Body>
  void for_rows(int group, Body body) const {
    repeat(channels, [&](int channel) {
      repeat(Fixed<kGroupAxes>{}, [&](int axis) { body(channel, group + axis); });
    });
  }

  Channels channels;
  Index pixels = 1;

 private:
  void locate(Neighbours& around, int axis, Index index) const {
    const Index last = shape_[axis] - 1, stride = strides_[axis];
    around.before[axis] = index > 0 ? -stride : last * stride;
    around.after[axis] = index < last ? stride : -last * stride;
    around.inside[axis] = index < last || periodic_;
  }

  std::array<Index, kAxes> shape_, strides_;
  bool periodic_;
};

// work(stencil), with the stencil that is compiled for this grid.
template <class Work>
auto with_stencil(const Grid& grid, Work work) {
  const auto for_axes = [&]<int kAxes>(Fixed<kAxes>) {
    const int channels = int(grid.channels);
    const auto for_channels = [&]<class Channels>(Channels count) {
      return grid.isotropic ? work(Stencil<kAxes, true, Channels>(grid, count))
                            : work(Stencil<kAxes, false, Channels>(grid, count));
    };
    return channels > 1 ? for_channels(channels) : for_channels(Fixed<1>{});
  };
  return grid.shape.size() == 2 ? for_axes(Fixed<2>{}) : for_axes(Fixed<3>{});
}

}  // namespace opreg::groups
