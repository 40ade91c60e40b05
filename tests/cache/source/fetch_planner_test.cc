#include "cache/source/fetch_planner.h"

#include <gtest/gtest.h>

#include <array>
#include <random>

#include "formats/core/bytes.h"

namespace framefs {
namespace {

uint64_t FetchedFor(FetchPlanner& planner, uint64_t offset, uint64_t size) {
  const FetchPlanner::Range range = planner.NoteRead({offset, offset + size});
  return range.end - range.begin;
}

TEST(FetchPlanner, KeepsABoundedWindowAheadOfEachWalkWithNoGapOrOverlap) {
  FetchPlanner planner;
  std::array<uint64_t, 2> fetched_until{};
  for (uint64_t step = 0; step < 1000; ++step) {
    for (size_t walk = 0; walk < fetched_until.size(); ++walk) {
      const uint64_t offset = walk * kGiB + step * 100'000;
      const FetchPlanner::Range range = planner.NoteRead({offset, offset + 256});
      if (range.end > range.begin) {
        EXPECT_EQ(range.begin, fetched_until[walk] == 0 ? offset : fetched_until[walk]);
        fetched_until[walk] = range.end;
      }
      if (step < 10) continue;
      EXPECT_GT(fetched_until[walk], offset + 2 * kMiB);
      EXPECT_LT(fetched_until[walk], offset + 9 * kMiB);
    }
  }
}

TEST(FetchPlanner, StopsAtTheEndOfAPartUntilItsReaderHasGoneThroughSeveral) {
  constexpr uint64_t kPart = 2 * kMiB;
  FetchPlanner planner;
  for (uint64_t part = 0; part < 3; ++part) {
    const uint64_t end = (part + 1) * kPart;
    planner.NotePart({part * kPart, end});
    uint64_t fetched_until = 0;
    for (uint64_t at = part * kPart; at < end; at += kPart / 16)
      fetched_until = std::max(fetched_until, planner.NoteRead({at, at + kPart / 16}).end);
    EXPECT_GE(fetched_until, end);
    EXPECT_EQ(fetched_until > end, part == 2);
  }
}

TEST(FetchPlanner, FetchesNothingAheadOfRandomOrRepeatedReads) {
  FetchPlanner planner;
  std::mt19937_64 random(1);
  for (int i = 0; i < 1000; ++i) EXPECT_EQ(FetchedFor(planner, random() % kGiB, 20'000), 0);
  for (int i = 0; i < 10; ++i) EXPECT_EQ(FetchedFor(planner, 2 * kGiB, 20'000), 0);
}

TEST(FetchPlanner, LargeFrameInTheMiddleOfAFileFetchesAtMostTwiceItself) {
  constexpr uint64_t kStep = 256 * kKiB;
  FetchPlanner planner;
  for (uint64_t read = kStep; read <= 4 * kMiB; read += kStep) {
    const uint64_t end = kGiB + read;
    EXPECT_LE(planner.NoteRead({end - kStep, end}).end, kGiB + 2 * read);
  }
}

TEST(FetchPlanner, FramesThatLieApartAreNoWalk) {
  FetchPlanner planner;
  for (uint64_t i = 0; i < 20; ++i) EXPECT_EQ(FetchedFor(planner, i * 400'000, 25'000), 0) << i;
}

TEST(FetchPlanner, AnnouncedReadsAreNoWalkTheFirstTime) {
  FetchPlanner planner;
  for (uint64_t i = 0; i < 100; ++i) planner.NoteAnnounced(i * 20'000);
  for (const bool is_announced : {true, false}) {
    uint64_t fetched = 0;
    for (uint64_t i = 0; i < 100; ++i) fetched += FetchedFor(planner, i * 20'000, 256);
    EXPECT_EQ(fetched == 0, is_announced);
  }
}

}  // namespace
}  // namespace framefs
