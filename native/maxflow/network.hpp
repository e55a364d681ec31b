// A graph whose edges carry a flow, within a capacity, in either direction.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "support/simd.hpp"

namespace opreg::maxflow {

using Id = std::int32_t;

// Row e of D is scale[e]·(x[heads[e]] − x[tails[e]]), and no scale is negative.
struct Graph {
  Index nodes, edges;
  const Id *tails, *heads;
  const double* scale;
};

// The flow runs from head to tail, and is λ·scale·y.
struct Edge {
  double flow, capacity;
};

// An edge as seen from one of its ends.
struct Arc {
  Id to;
  std::uint32_t code;  // twice the edge's number, plus 1 at its tail

  Index edge() const { return code >> 1; }
  // Turns the edge's flow into the flow out of this end.
  double sign() const {
    static constexpr double kSigns[] = {1, -1};
    return kSigns[code & 1];
  }
};

struct Node {
  double excess;
  std::uint32_t first_arc, end_arc;
};

struct Network {
  std::vector<Node> nodes;
  std::vector<Arc> arcs;
  std::vector<Edge> edges;

  // With every edge of positive capacity, and no flow.
  Network(const Graph& graph, double lam) : nodes(graph.nodes), edges(graph.edges) {
    constexpr double kLargestCapacity = 1e305;  // beyond any flow, and twice it is still finite

    for (Index e = 0; e < graph.edges; ++e) {
      edges[e] = {0, min(lam * graph.scale[e], kLargestCapacity)};
      if (edges[e].capacity > 0) ++nodes[graph.heads[e]].end_arc, ++nodes[graph.tails[e]].end_arc;
    }
    std::uint32_t count = 0;
    for (Node& node : nodes) {
      node.first_arc = count;
      count += node.end_arc;
      node.end_arc = node.first_arc;
    }
    arcs.resize(count);
    for (std::uint32_t e = 0; e < graph.edges; ++e) {
      if (!(edges[e].capacity > 0)) continue;
      arcs[nodes[graph.heads[e]].end_arc++] = {graph.tails[e], 2 * e};
      arcs[nodes[graph.tails[e]].end_arc++] = {graph.heads[e], 2 * e + 1};
    }
  }

  Index size() const { return nodes.size(); }

  // A node's arcs past its `end_arc` are detached, until this is called.
  void reattach(Id v) {
    nodes[v].end_arc = v + 1 < size() ? nodes[v + 1].first_arc : std::uint32_t(arcs.size());
  }

  std::span<Arc> arcs_of(Id v) {
    return {arcs.data() + nodes[v].first_arc, arcs.data() + nodes[v].end_arc};
  }
  void clear_flow(std::span<const Id> region) {
    for (const Id v : region) {
      for (const Arc arc : arcs_of(v)) edges[arc.edge()].flow = 0;
    }
  }

  // A search reads a node, then its arcs, then their edges. This starts one of each on its way.
  void prefetch(Id node, Id arcs_of, Id edges_of) const {
    __builtin_prefetch(&nodes[node]);
    __builtin_prefetch(arcs.data() + nodes[arcs_of].first_arc);
    constexpr std::size_t kUsualDegree = 3;  // a fixed count costs no mispredicted branch
    const std::size_t first = nodes[edges_of].first_arc;
    if (first + kUsualDegree > arcs.size()) return;
    for (std::size_t a = 0; a < kUsualDegree; ++a)
      __builtin_prefetch(&edges[arcs[first + a].edge()]);
  }

  double outflow(Arc arc) const { return arc.sign() * edges[arc.edge()].flow; }
};

}  // namespace opreg::maxflow
