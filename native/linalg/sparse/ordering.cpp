#include "linalg/sparse/ordering.hpp"

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <algorithm>
#include <numeric>
#include <span>

#include "support/interrupt.hpp"

namespace opreg {
namespace {

using Graph = Eigen::SparseMatrix<float, Eigen::ColMajor, std::int32_t>;

std::span<const std::int32_t> neighbours(const Csr& k, Index unknown) {
  return {k.indices + k.starts[unknown], k.indices + k.starts[unknown + 1]};
}

// Eliminating an unknown joins its neighbours in a clique. This is the size of the largest that can
// be written out, along with all smaller ones, at a cost in proportion to the matrix.
Index largest_affordable_clique(const Csr& k, std::span<const std::int32_t> eliminated) {
  std::vector<double> cost_by_size;
  for (const Index unknown : eliminated) {
    const std::size_t size = neighbours(k, unknown).size();
    if (size >= cost_by_size.size()) cost_by_size.resize(size + 1);
    cost_by_size[size] += double(size) * size;
  }
  double budget = std::min(16.0 * k.starts[k.rows] + 0x1p24, 0x1p29);
  for (Index size = 0; size < std::ssize(cost_by_size); ++size) {
    if ((budget -= cost_by_size[size]) < 0) return size - 1;
  }
  return std::ssize(cost_by_size);
}

// The lower triangle of the graph on `rest` once the other unknowns are gone, but for large
// cliques.
Graph remaining_graph(const Csr& k, std::span<const std::int32_t> rest, Index largest_clique) {
  const Index n = std::ssize(rest);
  Indices node_of(k.rows, kNone), last_seen_from(n, kNone), column;
  for (Index j = 0; j < n; ++j) node_of[rest[j]] = j;

  Graph graph(n, n);
  for (Index j = 0; j < n; ++j) {
    if (j % 256 == 0) poll();
    const auto connect = [&](Index node) {
      if (node <= j || last_seen_from[node] == j) return;
      last_seen_from[node] = j;
      column.push_back(node);
    };
    column.assign(1, j);  // Eigen takes a node without a diagonal entry for a dense one
    for (const Index unknown : neighbours(k, rest[j])) {
      if (node_of[unknown] != kNone) {
        connect(node_of[unknown]);
      } else if (const auto clique = neighbours(k, unknown); std::ssize(clique) <= largest_clique) {
        for (const Index member : clique) connect(node_of[member]);
      }
    }
    std::sort(column.begin(), column.end());
    graph.startVec(j);
    for (const Index node : column) graph.insertBack(node, j) = 1;
  }
  graph.finalize();
  return graph;
}

void sort_by_minimum_degree(const Csr& k, std::span<const std::int32_t> eliminated,
                            std::span<std::int32_t> rest) {
  const Index largest_clique = largest_affordable_clique(k, eliminated);
  const Graph graph = remaining_graph(k, rest, largest_clique);
  Eigen::AMDOrdering<std::int32_t>::PermutationType permutation;
  Eigen::AMDOrdering<std::int32_t>()(graph.selfadjointView<Eigen::Lower>(), permutation);
  const Indices unsorted(rest.begin(), rest.end());
  for (Index j = 0; j < std::ssize(rest); ++j) rest[j] = unsorted[permutation.indices()[j]];

  // Members of the cliques that were left out have high degrees, so they belong at the end.
  std::vector<bool> crowded(k.rows);
  for (const Index unknown : eliminated) {
    if (std::ssize(neighbours(k, unknown)) <= largest_clique) continue;
    for (const Index member : neighbours(k, unknown)) crowded[member] = true;
  }
  std::stable_partition(rest.begin(), rest.end(), [&](Index unknown) { return !crowded[unknown]; });
}

}  // namespace

EliminationTree fill_reducing_tree(const Csr& k, const std::uint8_t* first) {
  Indices order(k.rows);
  std::iota(order.begin(), order.end(), 0);
  const auto goes_first = [&](Index unknown) { return first && first[unknown]; };
  const auto others = std::stable_partition(order.begin(), order.end(), goes_first);
  const std::span<std::int32_t> rest = std::span(order).subspan(others - order.begin());

  // No order could halve a factor that is within twice the triangle of the matrix.
  EliminationTree natural(k, order);
  if (natural.entries() <= k.starts[k.rows] + k.rows) return natural;

  sort_by_minimum_degree(k, std::span(order).first(order.size() - rest.size()), rest);
  EliminationTree reordered(k, order);
  return std::move(reordered.entries() < natural.entries() ? reordered : natural);
}

}  // namespace opreg
