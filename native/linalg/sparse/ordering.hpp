// The order of elimination for a sparse symmetric matrix.
#pragma once

#include <cstdint>

#include "linalg/csr.hpp"
#include "linalg/sparse/elimination_tree.hpp"

namespace opreg {

// The tree of an order that causes little fill. Unknowns flagged in `first` (which may be null) are
// not connected to each other, and come before all their neighbours.
EliminationTree fill_reducing_tree(const Csr& k, const std::uint8_t* first);

}  // namespace opreg
