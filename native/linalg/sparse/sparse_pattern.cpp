#include "linalg/sparse/sparse_pattern.hpp"

#include <algorithm>
#include <utility>

#include "linalg/sparse/ordering.hpp"
#include "support/interrupt.hpp"

namespace opreg {
namespace {

// Grows panels leftwards from their last column, accepting some zeros for the sake of dense work.
class PanelBuilder {
 public:
  PanelBuilder(const Csr& k, const EliminationTree& tree)
      : k_(k), tree_(tree), counted_for_(k.rows, kNone) {}

  Panel ending_at(Index last) {
    Panel panel{};
    panel.first_column = last;
    panel.width = 1;
    panel.height = tree_.counts[last];
    if (is_tall_leaf(last)) {
      add_sibling_leaves(panel, last);
    } else {
      add_descendants(panel, last);
    }
    return panel;
  }

 private:
  static bool can_grow(const Panel& panel) {
    return panel.first_column > 0 && panel.width < Panel::kMaxWidth;
  }

  static void grow(Panel& panel, Index new_rows) {
    --panel.first_column;
    ++panel.width;
    panel.height += new_rows;
  }

  bool is_tall_leaf(Index column) const {
    return tree_.counts[column] > 16 && (column == 0 || tree_.parent[column - 1] != column);
  }

  // A column's rows are among its parent's, so it brings only its own diagonal.
  void add_descendants(Panel& panel, Index last) const {
    while (can_grow(panel)) {
      const Index column = panel.first_column - 1, parent = tree_.parent[column];
      const Index zeros = panel.height + 1 - tree_.counts[column];
      if (parent == kNone || parent > last || zeros > 3 + panel.height / 8) return;
      grow(panel, 1);
    }
  }

  // The rows of a dense block do not depend on each other, but are best eliminated together.
  // A leaf has no fill: its rows are its neighbours in the matrix.
  void add_sibling_leaves(Panel& panel, Index last) {
    const auto count_new_rows = [&](Index column) {
      const Index unknown = tree_.order[column];
      Index count = 1;
      for (Index e = k_.starts[unknown]; e < k_.starts[unknown + 1]; ++e) {
        const Index row = k_.indices[e];
        count += row != unknown && std::exchange(counted_for_[row], last) != last;
      }
      return count;
    };
    for (Index nonzeros = count_new_rows(last); can_grow(panel);) {
      const Index column = panel.first_column - 1;
      if (!is_tall_leaf(column) || tree_.parent[column] != tree_.parent[last]) return;
      const Index new_rows = count_new_rows(column);
      nonzeros += tree_.counts[column];
      if ((panel.height + new_rows) * (panel.width + 1) > 3 * nonzeros) return;
      grow(panel, new_rows);
    }
  }

  const Csr& k_;
  const EliminationTree& tree_;
  Indices counted_for_;
};

}  // namespace

SparsePattern::SparsePattern(const Csr& k, const std::uint8_t* first) : panel_of_(k.rows) {
  EliminationTree tree = fill_reducing_tree(k, first);
  for (const double count : tree.counts) flops_ += count * count;

  PanelBuilder builder(k, tree);
  for (Index end = k.rows; end > 0; end = panels_.back().first_column) {
    panels_.push_back(builder.ending_at(end - 1));
  }
  std::ranges::reverse(panels_);

  order_ = std::move(tree.order);
  for (Index p = 0; p < std::ssize(panels_); ++p) {
    Panel& panel = panels_[p];
    panel.first_entry = stored_entries_;
    panel.first_row = stored_rows_;
    stored_entries_ += Index{panel.height} * panel.width;
    stored_rows_ += panel.height;
    tallest_ = std::max<Index>(tallest_, panel.height);
    for (Index j = 0; j < panel.width; ++j) panel_of_[order_[panel.first_column + j]] = p;
  }
  for (Panel& panel : panels_) {
    const Index above = tree.parent[panel.first_column + panel.width - 1];
    panel.parent = above == kNone ? kNone : panel_of_[order_[above]];
  }
}

Index SparsePattern::workspace_entries() const {
  return stored_entries_ + stored_rows_ / 2 + 3 * std::ssize(order_) + 2 * std::ssize(panels_) +
         2 * tallest_;
}

// An unknown is a row of every panel on the way from an earlier neighbour's panel up to its own.
Indices SparsePattern::list_rows(const Csr& k) const {
  Indices rows(stored_rows_), listed(panels_.size(), 0);
  for (Index column = 0; column < k.rows; ++column) {
    if (column % 256 == 0) poll();
    const Index unknown = order_[column], own = panel_of_[unknown];
    rows[panels_[own].first_row + listed[own]++] = unknown;
    for (Index e = k.starts[unknown]; e < k.starts[unknown + 1]; ++e) {
      for (Index p = panel_of_[k.indices[e]]; p < own; p = panels_[p].parent) {
        std::int32_t* end = &rows[panels_[p].first_row] + listed[p];
        if (end[-1] == unknown) break;
        *end = unknown;
        ++listed[p];
      }
    }
  }
  return rows;
}

}  // namespace opreg
