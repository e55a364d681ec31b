// While x keeps stepping one way in a uniform tube, it is the isotonic regression of b. On smooth
// data that is most of the signal, and pooling adjacent violators is nearly a copy.
#pragma once

#include <memory>

#include "chain/prefix.hpp"
#include "chain/tube.hpp"

namespace opreg::chain {

// Samples at the value b[start] + rise, inside which the force recedes by at most `depth`.
struct Pool {
  Index start, end;
  double rise, depth;
};

// A stack for the pools among some samples, above one that ends nowhere. It is not cleared, since a
// climb may touch little of it.
class PoolStack {
 public:
  Pool* bottom(Index samples) {
    if (samples / 2 >= size_) pools_.reset(new Pool[size_ = samples / 2 + 1]);
    pools_[0] = {-1, -1, 0, 0};
    return pools_.get();
  }

 private:
  std::unique_ptr<Pool[]> pools_;
  Index size_ = 0;
};

// Upwards for a sign of 1, and downwards for −1. Single samples are not stored as pools.
template <int kSign>
class Climb {
 public:
  explicit Climb(const UniformTube& tube) : b_(tube.b), width_(tube.width) {}

  // Writes the plateaus that the samples before `limit` settle, and returns how far it read.
  template <class Writer>
  Index run(Writer& writer, PoolStack& stack, Index limit) const {
    const Index first = writer.anchor().at;
    Pool* const bottom = stack.bottom(limit - first);
    const auto [horizon, top] = pool(first, limit, bottom);
    const Index settled = settled_end(first, horizon, top);
    for (const Pool* pool = bottom + 1; pool <= top && pool->end <= settled; ++pool) {
      if (pool->start > writer.anchor().at) writer.copy(pool->start);
      const Plateau plateau{pool->end, pool->rise, kSign * width_};
      pool->end - pool->start < 4 ? writer.write_brief(plateau) : writer.write(plateau);
    }
    if (settled > writer.anchor().at) writer.copy(settled);
    return horizon;
  }

 private:
  static Pool single(Index i) { return {i, i + 1, 0, 0}; }

  // The plateau that ends at `end`, which is taken off the stack if it is there.
  static Pool take(Index end, Pool*& top) { return top->end == end ? *top-- : single(end - 1); }

  // By how much `left` is out of order with `right`.
  double excess(const Pool& left, const Pool& right) const {
    return kSign * ((b_[left.start] - b_[right.start]) + (left.rise - right.rise));
  }

  static Pool merged(const Pool& left, const Pool& right, double excess) {
    const double drop = excess * (double(right.end - right.start) / double(right.end - left.start));
    return {left.start, right.end, left.rise - kSign * drop,
            max(left.depth, right.depth) + drop * double(left.end - left.start)};
  }

  // Pools from `first` on, until the force might reach its other bound. Returns where it stopped.
  [[gnu::noinline]] std::pair<Index, Pool*> pool(Index first, Index limit, Pool* top) const {
    Pool last = single(first);
    while (last.end < limit) {
      const Pool next = single(last.end);
      if (const double disorder = excess(last, next); disorder >= 0) {
        Pool grown = merged(last, next, disorder);
        Pool* under = top;
        while (grown.start > first) {
          Pool* lower = under;
          const Pool left = take(grown.start, lower);
          const double more = excess(left, grown);
          if (!(more >= 0)) break;
          grown = merged(left, grown, more), under = lower;
        }
        if (!(grown.depth < 2 * width_)) break;
        last = grown, top = under;
      } else if (last.end - last.start > 1) {
        *++top = last;
        last = next;
      } else {
        last = single(skip_ordered(next.start, limit));
      }
    }
    if (last.end - last.start > 1) *++top = last;
    return {last.end, top};
  }

  Index skip_ordered(Index k, Index limit) const {
    for (; k + kLanes < limit; k += kLanes) {
      const Pack here = load(b_ + k), next = load(b_ + k + 1);
      if ((kSign > 0 ? lanes_below(here, next) : lanes_below(next, here)) != kAllLanes) break;
    }
    return k;
  }

  // The end of the last plateau that stands even if the force at `horizon` is at its other bound.
  Index settled_end(Index first, Index horizon, Pool* top) const {
    Pool right = take(horizon, top);
    for (double surplus = 2 * width_; right.start > first;) {
      const Pool left = take(right.start, top);
      surplus += excess(left, right) * double(horizon - right.start);
      if (surplus < 0) break;
      right = left;
    }
    return right.start;
  }

  const double* b_;
  double width_;
};

}  // namespace opreg::chain
