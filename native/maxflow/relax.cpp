// Projected over-relaxation on the dual, in single precision. Each edge in turn moves flow to level
// its two ends, and overshoots, so that an imbalance travels as a wave instead of diffusing.
// Nothing here affects the answer, only the time that the exact stage takes.
#include "maxflow/relax.hpp"

#include <algorithm>
#include <functional>
#include <numeric>
#include <utility>

#include "support/denormals.hpp"
#include "support/interrupt.hpp"

namespace opreg::maxflow {
namespace {

using Floats = float __attribute__((vector_size(sizeof(Pack))));
constexpr Id kFloats = 2 * kLanes, kLongestRun = 512;

template <class T>
T read(const float* from) {
  T value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

template <class T>
void write(float* to, T value) {
  std::memcpy(to, &value, sizeof value);
}

template <class T>
T clipped(T flow, T capacity) {
  flow = flow < capacity ? flow : capacity;
  return flow > -capacity ? flow : -capacity;
}

Floats swap_pairs(Floats a) {
  return [&]<int... L>(std::integer_sequence<int, L...>) {
    return Floats{a[L ^ 1]...};
  }(std::make_integer_sequence<int, kFloats>{});
}

// Consecutive edges whose tails are consecutive nodes, and whose heads are too, as on any grid.
struct Run {
  Id edge, tail, head, length;
};

// In the order of their nodes, so that runs that share nodes are close together.
std::vector<Run> find_runs(const Graph& graph) {
  std::vector<Run> runs;
  for (Id e = 0; e < graph.edges; ++e) {
    const Id tail = graph.tails[e], head = graph.heads[e];
    Run* last = runs.empty() ? nullptr : &runs.back();
    if (last && last->length < kLongestRun && e == last->edge + last->length &&
        tail == last->tail + last->length && head == last->head + last->length) {
      ++last->length;
    } else if (head != tail) {
      runs.push_back({e, tail, head, 1});
    }
  }
  std::ranges::stable_sort(runs, {}, [](const Run& run) { return std::min(run.tail, run.head); });
  return runs;
}

class Relaxation {
 public:
  // The data are scaled to a range of 1, and the weights to a mean of 1.
  Relaxation(const Graph& graph, const double* b, const double* weights,
             std::span<const Edge> edges)
      : graph_(graph),
        runs_(find_runs(graph)),
        x_(graph.nodes),
        flow_(graph.edges),
        capacity_(graph.edges) {
    const auto [least, most] = std::ranges::minmax(std::span(b, graph.nodes));
    centre_ = std::midpoint(least, most);
    unit_ = range_ = most > least ? most - least : 1;
    for (Index v = 0; v < graph.nodes; ++v) x_[v] = float((b[v] - centre_) / range_);
    if (weights) {
      const double mean = std::reduce(weights, weights + graph.nodes) / double(graph.nodes);
      unit_ *= mean;
      weigh(std::span(weights, graph.nodes), mean);
    }
    for (Index e = 0; e < graph.edges; ++e) {
      capacity_[e] = float(std::clamp(edges[e].capacity / unit_, 1e-20, 1e20));
    }
    is_uniform_ = std::ranges::adjacent_find(capacity_, std::not_equal_to{}) == capacity_.end();
  }

  // Sweeps until that stops paying, and returns the error that is left in a difference of x.
  float converge() {
    constexpr int kBatch = 32;
    constexpr double kMostSweeps = 768;
    constexpr float kReduction = 2.5e-4f, kPrecision = 1e-7f, kDamping = 40;
    // A wave crosses an image in about √n sweeps. Short runs make a sweep several times dearer.
    const double cost = 1 + 6 * double(runs_.size()) / double(graph_.edges);
    const double most = min(2 * std::sqrt(double(graph_.nodes)), kMostSweeps) / cost;
    float error = imbalance();
    const float goal = std::max(kReduction * error, kPrecision);
    for (; sweeps_ < most && error > goal; sweeps_ += kBatch) {
      if (sweeps_ > 0) move_ballast();
      // The overshoot nears 2 as the imbalances that remain grow wider.
      const float overshoot = std::max(1.0f, 2 - kDamping / float(sweeps_ + kBatch));
      for (int half = 0; half < 2; ++half)
        lightness_.empty() ? sweep<false>(kBatch / 2, overshoot)
                           : sweep<true>(kBatch / 2, overshoot);
      error = imbalance();
    }
    return std::max(error, kPrecision);
  }

  Relaxed finish(std::span<Edge> edges, float least_jump) const {
    constexpr int kSweepsAcrossWide = 320;
    std::vector<Id> jumps;
    for (Id e = 0; e < graph_.edges; ++e) {
      const double capacity = edges[e].capacity, flow = flow_[e] * unit_;
      const bool full = std::fabs(flow_[e]) == capacity_[e];
      edges[e].flow = full ? std::copysign(capacity, flow) : clipped(flow, capacity);
      if (full && std::copysign(1.0f, flow_[e]) * drop(e) > least_jump) jumps.push_back(e);
    }
    std::vector<double> x(x_.begin(), x_.end());
    for (double& value : x) value = centre_ + range_ * value;
    return {std::move(x), std::move(jumps), sweeps_ >= kSweepsAcrossWide};
  }

 private:
  // The share of a light node's mass that is only lent to it, and the value that share pulls to.
  struct Ballast {
    Id node;
    float share, rest;
  };

  // A wave scatters off nodes much lighter than the rest, so these are lent the usual mass.
  void weigh(std::span<const double> weights, double mean) {
    constexpr double kLight = 0.1;
    const auto is_light = [&](double weight) { return weight < kLight * mean; };
    const double count = double(weights.size());
    const double usual = count / (count - double(std::ranges::count_if(weights, is_light)));
    lightness_.resize(weights.size());
    for (Id v = 0; v < std::ssize(weights); ++v) {
      const double mass = weights[v] / mean;
      lightness_[v] = float(1 / (is_light(weights[v]) ? usual : mass));
      if (is_light(weights[v])) ballast_.push_back({v, float(1 - mass / usual), x_[v]});
    }
  }

  // A proximal step: ballast that rests where its node is pulls on nothing.
  void move_ballast() {
    for (auto& [node, share, rest] : ballast_) {
      const float x = x_[node];
      x_[node] += share * (x - rest);
      rest = x;
    }
  }

  float drop(Index e) const { return x_[graph_.heads[e]] - x_[graph_.tails[e]]; }

  // The mean drop along a sample of the edges, counting 0 for those that can carry no more.
  float imbalance() const {
    constexpr Index kStride = 13;
    double sum = 0, count = 0;
    for (Index e = 0; e < graph_.edges; e += kStride, ++count) {
      sum += std::fabs(clipped(flow_[e] + drop(e), capacity_[e]) - flow_[e]);
    }
    return float(sum / count);
  }

  // Each sweep follows a few runs behind the one before it, while those are still in cache.
  template <bool kWeighted>
  void sweep(int count, float overshoot) {
    constexpr Index kLag = 4, kPollEvery = 1024;
    const Index runs = runs_.size();
    for (Index front = 0; front < runs + kLag * count; ++front) {
      if (front % kPollEvery == kPollEvery - 1) poll();
      for (Index r = front; r > front - kLag * count && r >= 0; r -= kLag) {
        if (r < runs) relax_run<kWeighted>(runs_[r], overshoot);
      }
    }
  }

  // Edges that move together must share no node, so a path moves its even edges, then its odd ones.
  template <bool kWeighted>
  void relax_run(Run run, float overshoot) {
    float *heads = &x_[run.head], *tails = &x_[run.tail], *flows = &flow_[run.edge];
    // Equal capacities are read from one place, which stays in cache.
    const float *capacities = &capacity_[is_uniform_ ? 0 : run.edge],
                *lightness = lightness_.data();
    const auto lightness_of = [&]<class T>(T, Index v) {
      if constexpr (kWeighted) return read<T>(lightness + v);
      return T{} + 1;
    };
    const auto move = [&]<class T>(T zero, Index k) {
      const T head = read<T>(heads + k), tail = read<T>(tails + k), old = read<T>(flows + k);
      const T at_head = lightness_of(zero, run.head + k),
              at_tail = lightness_of(zero, run.tail + k);
      const T flow =
          clipped(old + overshoot / (at_head + at_tail) * (head - tail), read<T>(capacities + k));
      write(flows + k, flow);
      write(heads + k, head - at_head * (flow - old));
      write(tails + k, tail + at_tail * (flow - old));
    };

    if (run.head != run.tail + 1) {
      Index k = 0;
      if (std::abs(run.head - run.tail) >= kFloats) {
        for (; k + kFloats <= run.length; k += kFloats) move(Floats{}, k);
      }
      for (; k < run.length; ++k) move(0.0f, k);
      return;
    }
    Floats on_even{};
    for (int lane = 0; lane < kFloats; lane += 2) on_even[lane] = overshoot;
    for (Index k : {0, 1}) {
      for (; k + kFloats <= run.length; k += kFloats) {
        const Floats x = read<Floats>(tails + k), old = read<Floats>(flows + k);
        const Floats light = lightness_of(Floats{}, run.tail + k);
        const Floats step = on_even / (light + swap_pairs(light));
        const Floats flow = clipped(old + step * (swap_pairs(x) - x), read<Floats>(capacities + k));
        write(flows + k, flow);
        write(tails + k, x + light * ((flow - old) - swap_pairs(flow - old)));
      }
      for (; k < run.length; k += 2) move(0.0f, k);
    }
  }

  const Graph& graph_;
  std::vector<Run> runs_;
  double centre_, range_;  // of the data
  double unit_;            // of flow
  bool is_uniform_;
  int sweeps_ = 0;
  std::vector<Ballast> ballast_;
  std::vector<float> x_, flow_, capacity_;
  std::vector<float> lightness_;  // 1/weight; empty for all ones
};

}  // namespace

Relaxed relax(const Graph& graph, const double* b, const double* weights, std::span<Edge> edges) {
  constexpr float kSafety = 4;
  Relaxation relaxation(graph, b, weights, edges);
  const float error = [&] {
    const FlushDenormals flush;
    return relaxation.converge();
  }();
  return relaxation.finish(edges, kSafety * error);
}

}  // namespace opreg::maxflow
