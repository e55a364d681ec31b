// A start for knots that creep: windows of a few dozen knots, each solved as a signal of its own.
#pragma once

#include <optional>

#include "knots/samples.hpp"

namespace opreg::knots {

// The length of most pieces is at most this. Neighbouring knots count as one.
Index typical_piece(std::span<const Knot> knots, const Trend& trend);

// Nothing if there would be more than `most_knots`. x and the dual are overwritten.
std::optional<std::vector<Knot>> knots_of_windows(const Problem& problem, Index piece,
                                                  Index most_knots, Output out,
                                                  Resources resources);

}  // namespace opreg::knots
