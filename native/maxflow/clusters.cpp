#include "maxflow/clusters.hpp"

#include <algorithm>

namespace opreg::maxflow {
namespace {

// A larger cluster, or a fuller edge, would more often have too little room for the mending.
constexpr std::size_t kLargestCluster = 256;
constexpr double kFullest = 0.7;

}  // namespace

Clusters::Clusters(const Graph& graph, Network& network, const double* b, const double* weights)
    : fine_(graph), network_(network), b_(b), weights_(weights), cluster_of_(graph.nodes, -1) {
  branches_.reserve(graph.nodes);
  for (Id v = 0; v < graph.nodes; ++v) {
    if (cluster_of_[v] < 0) grow_from(v);
  }
  for (Id e = 0; e < graph.edges; ++e) {
    const Id tail = cluster_of_[graph.tails[e]], head = cluster_of_[graph.heads[e]];
    if (tail == head) continue;
    edges_.push_back(e), tails_.push_back(tail), heads_.push_back(head);
    scale_.push_back(graph.scale[e]);
  }
}

void Clusters::grow_from(Id root) {
  const Id cluster = cluster_of_[root] = Id(masses_.size());
  const std::size_t first = branches_.size();
  double total = 0, moment = 0;
  for (Id v = root, next = Id(first);; v = branches_[next++].arc.to) {
    total += mass(v), moment += mass(v) * b_[v];
    for (const Arc arc : network_.arcs_of(v)) {
      const Edge& edge = network_.edges[arc.edge()];
      const bool has_room = abs(edge.flow) < kFullest * edge.capacity;
      if (!has_room || cluster_of_[arc.to] >= 0 || branches_.size() >= first + kLargestCluster)
        continue;
      cluster_of_[arc.to] = cluster;
      branches_.push_back({v, arc});
    }
    if (next == std::ssize(branches_)) break;
  }
  masses_.push_back(total);
  means_.push_back(total > 0 ? moment / total : b_[root]);
}

Graph Clusters::graph() const {
  return {std::ssize(masses_), std::ssize(edges_), tails_.data(), heads_.data(), scale_.data()};
}

Relaxed Clusters::contract(const Relaxed& fine, Network& coarse) const {
  Relaxed start{std::vector<double>(masses_.size()), {}};
  for (Id v = 0; v < fine_.nodes; ++v) start.x[cluster_of_[v]] = fine.x[v];
  auto jump = fine.jumps.begin();
  for (Id k = 0; k < std::ssize(edges_); ++k) {
    coarse.edges[k].flow = network_.edges[edges_[k]].flow;
    while (jump != fine.jumps.end() && *jump < edges_[k]) ++jump;
    if (jump != fine.jumps.end() && *jump == edges_[k]) start.jumps.push_back(k);
  }
  return start;
}

Relaxed Clusters::expand(const Network& coarse, const double* x) {
  Relaxed start{std::vector<double>(fine_.nodes), {}};
  for (Id v = 0; v < fine_.nodes; ++v) start.x[v] = x[cluster_of_[v]];
  for (Id k = 0; k < std::ssize(edges_); ++k) {
    const Edge& edge = network_.edges[edges_[k]] = coarse.edges[k];
    const double drop = x[heads_[k]] - x[tails_[k]];
    if (drop != 0 && edge.flow == std::copysign(edge.capacity, drop))
      start.jumps.push_back(edges_[k]);
  }
  mend_flow(start.x);
  return start;
}

// From the leaves inward, each node passes on its excess, as far as there is room.
void Clusters::mend_flow(const std::vector<double>& x) {
  for (auto branch = branches_.rbegin(); branch != branches_.rend(); ++branch) {
    const Id v = branch->arc.to;
    double excess = mass(v) * (b_[v] - x[v]);
    for (const Arc arc : network_.arcs_of(v)) excess -= network_.outflow(arc);
    Edge& edge = network_.edges[branch->arc.edge()];
    const double wanted = edge.flow - branch->arc.sign() * excess;
    if (std::isfinite(wanted)) edge.flow = std::clamp(wanted, -edge.capacity, edge.capacity);
  }
}

}  // namespace opreg::maxflow
