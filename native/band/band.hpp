// An operator whose rows can be laid along the signal, a few at each position.
#pragma once

#include <optional>
#include <vector>

#include "linalg/banded/lane_rows.hpp"
#include "linalg/csr.hpp"

namespace opreg {

// Position p has `depth` slots, each empty or holding a row of D whose entries lie in the columns
// p − lead … p − lead + width. A cyclic band takes positions and columns modulo their number.
struct Band {
  Index rows, columns, positions;
  int width, depth, lead;
  bool cyclic;
  std::vector<std::int32_t> row;      // of each slot, or −1; a zero row has no slot
  std::vector<std::int32_t> stencil;  // of each slot; 0 is the zero stencil
  std::vector<double> taps;           // width + 1 for each stencil; neighbours share theirs

  const double* taps_of(Index stencil_number) const { return &taps[stencil_number * (width + 1)]; }

  // The first slot of a position and the column under it, or −1 beyond the ends.
  Index slot_at(Index position) const {
    const Index p = within(position, positions);
    return p < 0 ? -1 : p * depth;
  }
  Index column_at(Index position) const { return within(position - lead, columns); }

  // The same for a pack of positions, each within one turn of the ring.
  PackBits slots_at(PackBits position) const {
    const PackBits p = within(position, positions);
    return p < 0 ? p : p * depth;
  }
  PackBits columns_at(PackBits position) const { return within(position - lead, columns); }

 private:
  PackBits within(PackBits i, Index size) const {
    if (cyclic) return i < 0 ? i + size : i >= size ? i - size : i;
    return i < 0 || i >= size ? -1 : i;
  }
  Index within(Index i, Index size) const {
    if (i >= 0 && i < size) return i;
    return cyclic ? (i % size + size) % size : -1;
  }
};

std::optional<Band> detect_band(const Csr& d);

}  // namespace opreg
