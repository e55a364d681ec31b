// Pulls the string taut from left to right. Scanning is fastest on rough data but may read a smooth
// stretch again for every plateau in it, so the samples that it rereads are counted as a debt. A
// large debt calls for the funnel, which bounds the total by a multiple of n. A uniform tube has
// two shortcuts besides: for a staircase, and for a λ so small that most samples stand alone.
#pragma once

#include <algorithm>

#include "chain/climb.hpp"
#include "chain/funnel.hpp"
#include "chain/scan.hpp"
#include "support/interrupt.hpp"

namespace opreg::chain {

template <class Tube, class Writer>
void pull_taut(const Tube& tube, Writer& writer) {
  constexpr Index kFreeReads = 8;                    // for each sample written
  constexpr Index kClimbDebt = 2, kFunnelDebt = 12;  // in lengths of the latest scan
  constexpr Index kStaircase = 8;                    // steps in one direction
  constexpr Index kMemory = 16, kBriefScan = 4;      // the scans averaged, and a short average
  constexpr Index kLongScan = 16;                    // an average at which skimming pays
  constexpr Index kClimbReach = 4096, kPollEvery = 1 << 16;  // in samples

  Index debt = 0, next_poll = kPollEvery;
  const auto charge = [&](Index start, Index horizon) {
    const Index at = writer.anchor().at;
    debt = std::max<Index>(0, debt + (horizon - start) - kFreeReads * (at - start));
    if (at > next_poll) poll(), next_poll = at + kPollEvery;
  };

  PoolStack pools;
  for (Index steps = 0, recent_reads = kMemory * kBriefScan; writer.anchor().at < tube.n;) {
    const Anchor from = writer.anchor();
    const auto [plateau, horizon] = scan(tube, from, recent_reads > kMemory * kLongScan);
    writer.write(plateau);
    charge(from.at, horizon);
    if (plateau.end >= tube.n - 1) continue;

    const Index read = horizon - from.at + 1;
    if (debt > kFunnelDebt * read) {
      Funnel(tube, writer).run(horizon + 2 * read);
      debt = 0;
    } else if constexpr (std::same_as<Tube, UniformTube>) {
      steps = (steps + 1) * (std::signbit(plateau.force) == std::signbit(from.force));
      recent_reads += read - recent_reads / kMemory;
      if (steps >= kStaircase || debt > kClimbDebt * read) {
        const Index limit = std::min(horizon + kClimbReach + 16 * read, tube.n - 1);
        charge(plateau.end, plateau.force > 0 ? Climb<1>(tube).run(writer, pools, limit)
                                              : Climb<-1>(tube).run(writer, pools, limit));
        steps = 0;
      } else if (recent_reads < kMemory * kBriefScan) {
        writer.write_singles();
      }
    }
  }
}

}  // namespace opreg::chain
