// Push-relabel in waves. A wave searches back from the sinks and sweeps all the excess down the
// shortest paths. It also settles the nodes that it cannot reach, so the work soon narrows to the
// plateaus that lie near the level of the cut.
#include "maxflow/min_cut.hpp"

#include <algorithm>

#include "support/interrupt.hpp"

namespace opreg::maxflow {

void MinCut::run(std::span<const Id> region, double noise) {
  contested_.assign(region.begin(), region.end());
  // One wave gathers the excess on a few nodes, and the next sweeps the scattered deficits to
  // those. That is quick while there is room, but only a fixed direction is sure to end.
  for (const double sign : {1, -1, 1, -1}) {
    if (!wave(sign, noise)) return;
  }
  while (wave(1, noise)) work_off(1);
}

void MinCut::drain(std::span<const Id> region, double sign) {
  contested_.assign(region.begin(), region.end());
  while (wave(sign, 0)) work_off(sign);
}

// Returns whether any node is still contested.
bool MinCut::wave(double sign, double noise) {
  constexpr std::size_t kPollEvery = 1 << 16;
  if ((work_ += contested_.size()) > kPollEvery) poll(), work_ = 0;

  const Id own_side = sign > 0 ? kHigh : kLow, other_side = sign > 0 ? kLow : kHigh;
  Index sinks = 0;
  double supply = 0, demand = 0;
  for (const Id v : contested_) {
    const double excess = sign * network_.nodes[v].excess;
    queue_[sinks] = v;
    sinks += excess < 0;
    labels_[v] = excess < 0 ? 0 : kUnseen;
    supply += max(excess, 0.0), demand -= min(excess, 0.0);
  }
  if (!(supply > noise && demand > noise)) {
    for (const Id v : contested_) labels_[v] = supply > demand ? own_side : other_side;
    return false;
  }

  const Index reached = search(sign, sinks);
  std::size_t kept = 0;
  for (const Id v : contested_) {
    const bool unseen = labels_[v] == kUnseen;
    labels_[v] = unseen ? own_side : labels_[v];
    contested_[kept] = v;
    kept += !unseen;
  }
  contested_.resize(kept);
  for (Index k = reached - 1; k >= sinks; --k) push(queue_[k], sign, [](Id) {});
  return true;
}

// Breadth first from the sinks at the front of the queue, against the arcs that have room.
Index MinCut::search(double sign, Index sinks) {
  constexpr Index kAhead = 4;  // nodes, which take about as long as a cache miss
  Id *labels = labels_.data(), *queue = queue_.data();
  Index end = sinks;
  for (Index k = 0; k < end; ++k) {
    if (k + 3 * kAhead < end)
      network_.prefetch(queue[k + 3 * kAhead], queue[k + 2 * kAhead], queue[k + kAhead]);
    const Id v = queue[k], distance = labels[v] + 1;
    for (const Arc arc : network_.arcs_of(v)) {
      const Edge& edge = network_.edges[arc.edge()];
      const Id label = labels[arc.to];
      const bool found = (label == kUnseen) & (-sign * arc.sign() * edge.flow < edge.capacity);
      labels[arc.to] = label + ((distance - label) & -Id(found));
      queue[end] = arc.to;
      end += found;
    }
  }
  return end;
}

// Relabels and pushes from what a wave left stuck, for about as long as a wave takes.
void MinCut::work_off(double sign) {
  active_.clear();
  for (const Id v : contested_) {
    if (sign * network_.nodes[v].excess > 0) active_.push_back(v);
  }
  for (std::size_t k = 0; k < active_.size() && k < contested_.size(); ++k) {
    const Id v = active_[k];
    if (!push(v, sign, [&](Id woken) { active_.push_back(woken); })) continue;
    Id nearest = kUnseen;
    for (const Arc arc : network_.arcs_of(v)) {
      const Edge& edge = network_.edges[arc.edge()];
      nearest = std::min(nearest,
                         sign * arc.sign() * edge.flow < edge.capacity ? labels_[arc.to] : kUnseen);
    }
    if (nearest >= kUnseen - 1) continue;
    labels_[v] = nearest + 1;
    active_.push_back(v);
  }
}

// Pushes to the neighbours nearer a sink, and returns whether any excess is left.
template <class OnWaking>
bool MinCut::push(Id v, double sign, OnWaking on_waking) {
  double excess = sign * network_.nodes[v].excess;
  if (!(excess > 0)) return false;
  for (const Arc arc : network_.arcs_of(v)) {
    if (labels_[arc.to] >= labels_[v]) continue;
    Edge& edge = network_.edges[arc.edge()];
    const double direction = sign * arc.sign(), flow = direction * edge.flow;
    const double room = edge.capacity - flow, amount = min(excess, room);
    edge.flow = direction * (excess < room ? min(flow + excess, edge.capacity) : edge.capacity);
    double& received = network_.nodes[arc.to].excess;
    const bool idle = !(sign * received > 0);
    received += sign * amount;
    if (idle && sign * received > 0) on_waking(arc.to);
    excess -= amount;
    if (excess == 0) break;
  }
  network_.nodes[v].excess = sign * excess;
  return excess > 0;
}

}  // namespace opreg::maxflow
