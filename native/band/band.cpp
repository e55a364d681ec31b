#include "band/band.hpp"

#include <algorithm>
#include <array>

namespace opreg {
namespace {

constexpr int kMaxDepth = 16;
constexpr int kMinWidth = 2;

// The columns that a row spans; `last` passes the end when the row wraps round.
struct Span {
  std::int32_t row, first, last;
};

// Empty if a row is wider than a band may be.
std::vector<Span> spans_of(const Csr& d, bool cyclic) {
  std::vector<Span> spans;
  spans.reserve(d.rows);
  for (std::int32_t i = 0; i < d.rows; ++i) {
    const std::int32_t *begin = d.indices + d.starts[i], *end = d.indices + d.starts[i + 1];
    if (begin == end) continue;
    Span span{i, *begin, end[-1]};
    for (const std::int32_t* j = begin + 1; cyclic && j < end; ++j) {
      const Span wrapped{i, *j, std::int32_t(j[-1] + d.columns)};
      if (wrapped.last - wrapped.first < span.last - span.first) span = wrapped;
    }
    if (span.last - span.first > kMaxWidth - cyclic) return {};
    spans.push_back(span);
  }
  const auto by_centre = [](Span a, Span b) { return a.first - b.first < b.last - a.last; };
  if (!std::ranges::is_sorted(spans, by_centre)) std::ranges::stable_sort(spans, by_centre);
  return spans;
}

// Gives each row, from the right, the last free slot whose position covers it.
bool place_rows(const std::vector<Span>& spans, Band& band) {
  band.row.assign(band.positions * band.depth, -1);
  Index slot = std::ssize(band.row);
  for (auto span = spans.rbegin(); span != spans.rend(); ++span) {
    slot = std::min(slot, Index(span->first + band.lead + 1) * band.depth) - 1;
    if (slot < 0 || slot / band.depth - band.lead + band.width < span->last) return false;
    band.row[slot] = span->row;
  }
  return true;
}

void collect_stencils(const Csr& d, Band& band) {
  const int count = band.width + 1;
  band.taps.assign(count, 0);
  band.stencil.assign(band.row.size(), 0);
  for (Index slot = 0; slot < std::ssize(band.row); ++slot) {
    const Index i = band.row[slot], origin = slot / band.depth - band.lead;
    if (i < 0) continue;
    std::array<double, kMaxWidth + 1> taps{};
    for (Index k = d.starts[i]; k < d.starts[i + 1]; ++k) {
      const Index offset = d.indices[k] - origin;
      taps[offset < 0 ? offset + d.columns : offset] = d.values[k];
    }
    const std::int32_t previous = slot < band.depth ? 0 : band.stencil[slot - band.depth];
    if (std::equal(taps.begin(), taps.begin() + count, band.taps_of(previous))) {
      band.stencil[slot] = previous;
    } else {
      band.stencil[slot] = std::int32_t(band.taps.size() / count);
      band.taps.insert(band.taps.end(), taps.begin(), taps.begin() + count);
    }
  }
}

}  // namespace

std::optional<Band> detect_band(const Csr& d) {
  if (d.columns >= 1 << 30) return std::nullopt;  // a span that wraps would overflow
  for (const bool cyclic : {false, true}) {
    const std::vector<Span> spans = spans_of(d, cyclic);
    if (spans.empty()) continue;
    int width = kMinWidth;
    for (const Span& span : spans) width = std::max(width, span.last - span.first);
    if (cyclic && d.columns < kLanes * (width + 2)) break;  // too short a ring to fill the lanes

    const int lead = cyclic ? 0 : width;
    Band band{d.rows, d.columns, d.columns + lead, width, 1, lead, cyclic, {}, {}, {}};
    for (; band.depth <= kMaxDepth; ++band.depth) {
      if (band.positions * band.depth >= std::ssize(spans) && place_rows(spans, band)) {
        collect_stencils(d, band);
        return band;
      }
    }
  }
  return std::nullopt;
}

}  // namespace opreg
