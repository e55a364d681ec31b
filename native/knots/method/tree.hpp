// Summaries of aligned runs of 32, 64, 128, … samples, from which any run's takes log n steps.
#pragma once

#include <bit>

#include "knots/method/summary.hpp"
#include "knots/samples.hpp"

namespace opreg::knots {

inline constexpr Index kBlock = 32;

// The samples from number·2^height·kBlock on.
struct Cell {
  int height;
  Index number;

  Index length() const { return kBlock << height; }
  Index start() const { return number * length(); }
  Index end() const { return start() + length(); }
  Cell left() const { return {height - 1, 2 * number}; }
  Cell right() const { return {height - 1, 2 * number + 1}; }
};

// A run, as loose samples up to `head_end`, then whole cells, then loose samples from `tail_start`.
struct Cover {
  Index head_end, tail_start;

  Cover(Index start, Index end)
      : head_end(std::min(end, (start + kBlock - 1) / kBlock * kBlock)),
        tail_start(std::max(head_end, end / kBlock * kBlock)) {}

  template <class Visit>
  void for_each_cell(Visit visit) const {
    for (std::size_t block = head_end / kBlock, last = tail_start / kBlock; block < last;) {
      const int height = std::min<int>(std::countr_zero(block), std::bit_width(last - block) - 1);
      visit(Cell{height, static_cast<Index>(block >> height)});
      block += std::size_t{1} << height;
    }
  }
};

// The most aligned sample in the central half of a run, so that both sides have few cells.
inline Index middle_of(Index start, Index end) {
  const std::size_t low = start + (end - start) / 4, high = end - (end - start + 3) / 4;
  if (low >= high) return high;
  const int shift = std::bit_width(low ^ high) - 1;
  return high >> shift << shift;
}

inline double lane_of(Pack pack, int lane) { return pack[lane]; }
inline DoubleDouble<double> lane_of(DoubleDouble<Pack> pack, int lane) {
  return {pack.high[lane], pack.low[lane]};
}

template <class Real, int Order>
class Tree {
 public:
  using Run = Summary<Real, Order>;

  Tree(const Samples& samples, int threads) : samples_(samples) {
    const Index blocks = samples.n / kBlock;
    for (Index count = blocks; count > 0; count /= 2) {
      levels_.emplace_back(count, Run(samples.order));
      if (samples.scale) least_scales_.emplace_back(count);
    }
    constexpr int kTaskHeight = std::countr_zero<std::size_t>(kSamplesPerTask / kBlock);
    run_tasks((blocks >> kTaskHeight) + 1, threads, 1, [&](Index task) {
      const Index first = task << kTaskHeight, last = std::min(blocks, (task + 1) << kTaskHeight);
      summarise_blocks(first, last);
      for (int h = 1; h <= kTaskHeight; ++h) join_cells(h, first >> h, last >> h);
    });
    for (int h = kTaskHeight + 1; blocks >> h; ++h) join_cells(h, 0, blocks >> h);
  }

  const Samples& samples() const { return samples_; }
  const Run& operator[](Cell cell) const { return levels_[cell.height][cell.number]; }

  double least_bound(Cell cell) const {
    return samples_.unit_bound * (samples_.scale ? least_scales_[cell.height][cell.number] : 1);
  }

  Run summary(Index start, Index end) const {
    const Cover cover(start, end);
    Run run(samples_.order);
    append_samples(run, start, cover.head_end);
    cover.for_each_cell([&](Cell cell) { run.append((*this)[cell]); });
    append_samples(run, cover.tail_start, end);
    return run;
  }

  Triangle<Real, Order> transition(Index start, Index end) const {
    const Cover cover(start, end);
    const int order = Order ? Order : samples_.order;
    Triangle<Real, Order> result(order);
    for (Index i = start; i < cover.head_end; ++i) extend(result, order, samples_.t + i);
    cover.for_each_cell([&](Cell cell) { extend(result, order, (*this)[cell].transition); });
    for (Index i = cover.tail_start; i < end; ++i) extend(result, order, samples_.t + i);
    return result;
  }

 private:
  using Lanes = std::conditional_t<Machine<Real>, Pack, DoubleDouble<Pack>>;

  void append_samples(Run& run, Index first, Index last) const {
    for (Index i = first; i < last; ++i) {
      run.append(samples_.t + i, samples_.weights[i], samples_.template value<Real>(i));
    }
  }

  void summarise_blocks(Index first, Index last) {
    if constexpr (std::same_as<Real, QuadDouble>) {
      for (Index j = first; j < last; ++j)
        append_samples(levels_[0][j], j * kBlock, (j + 1) * kBlock);
    } else {
      for (Index j = first; j < last; j += kLanes) summarise_in_lanes(j, last);
    }
    for (Index j = first; j < last && samples_.scale; ++j) {
      least_scales_[0][j] = samples_.least_scale(j * kBlock, (j + 1) * kBlock + 1);
    }
  }

  void summarise_in_lanes(Index first, Index last) {
    const int order = Order ? Order : samples_.order;
    const int count = static_cast<int>(std::min<Index>(kLanes, last - first));
    const auto across = [&](const auto& values, Index offset) {
      Pack pack{};
      for (int lane = 0; lane < kLanes; ++lane) {
        pack[lane] = values[(first + std::min(lane, count - 1)) * kBlock + offset];
      }
      return pack;
    };
    Summary<Lanes, Order> runs(order);
    Vector<Pack, Order> t(order);
    for (int m = 1; m < order; ++m) t[m] = across(samples_.t, m - 1);
    for (Index i = 0; i < kBlock; ++i) {
      for (int m = 1; m < order; ++m) t[m - 1] = t[m];
      t.back() = across(samples_.t, i + order - 1);
      const Lanes value = Lanes(across(samples_.b, i)) - constant<Lanes>(samples_.level);
      runs.append(t.data(), Lanes(across(samples_.weights, i)), value);
    }
    for (int lane = 0; lane < count; ++lane) store_block(first + lane, runs, lane);
  }

  void store_block(Index block, const Summary<Lanes, Order>& runs, int lane) {
    Run& run = levels_[0][block];
    for (int m = 0; m < run.order(); ++m) {
      for (int l = 0; l < m; ++l) {
        run.transition(m, l) = lane_of(runs.transition(m, l), lane);
        run.misfit.lower(m, l) = lane_of(runs.misfit.lower(m, l), lane);
      }
      run.misfit.pivots[m] = lane_of(runs.misfit.pivots[m], lane);
      run.misfit.targets[m] = lane_of(runs.misfit.targets[m], lane);
    }
    run.misfit.remainder = lane_of(runs.misfit.remainder, lane);
    run.total_weight = lane_of(runs.total_weight, lane);
  }

  void join_cells(int height, Index first, Index last) {
    for (Index number = first; number < last; ++number) {
      const Cell cell{height, number};
      (levels_[height][number] = (*this)[cell.left()]).append((*this)[cell.right()]);
      if (!samples_.scale) continue;
      const double* halves = &least_scales_[height - 1][2 * number];
      least_scales_[height][number] = min(halves[0], halves[1]);
    }
  }

  const Samples& samples_;
  std::vector<std::vector<Run>> levels_;
  std::vector<std::vector<double>> least_scales_;
};

}  // namespace opreg::knots
