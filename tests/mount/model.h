// The history of a few files that keep changing, in memory that several processes share. One
// process writes it, and the others hold what they see through the mount against it.
#pragma once

#include <array>
#include <atomic>
#include <optional>
#include <string>
#include <vector>

#include "cache/base/timing.h"
#include "tests/fixtures/fixtures.h"

namespace framefs::test {

inline constexpr size_t kModelFormats = 8;
inline constexpr size_t kModelNames = 3 * kModelFormats;
inline constexpr uint32_t kMostPieces = 200;

std::string SourceNameOf(size_t name);
std::string ViewNameOf(size_t name);
// What a file of this name has as its so-manieth piece. Every piece of every file differs.
fixtures::Fixture PieceOf(size_t name, uint32_t file, uint32_t piece);

// A change is noted before it begins and after it has ended, as its moment lies in between.
struct Span {
  std::atomic<Clock::time_point> begin = Clock::time_point::max();
  std::atomic<Clock::time_point> end = Clock::time_point::max();
};

// The bytes between two truncations.
struct ModelFile {
  std::array<Span, kMostPieces> appends;
  Span truncation;
  std::atomic<uint32_t> pieces = 0;
};

struct NameState {
  uint32_t file = 0;  // 0: there is no view of that name
  bool is_private = false;
};

class Model {
 public:
  // Shared with the processes that are forked later, and never freed.
  static Model& Create();

  // For the writer.
  uint32_t NewFile() { return ++last_file_; }
  ModelFile& file(uint32_t number) { return files_.at(number % files_.size()); }
  NameState Now(size_t name) const;
  // The name has this state from some moment after now. The caller sets the span's end.
  Span& Begin(size_t name, NameState state);

  // What the name may have stood for at any time from `first` to `last`.
  std::vector<NameState> StatesOf(size_t name, Clock::time_point first,
                                  Clock::time_point last) const;

  std::atomic<bool> is_over = false;
  std::atomic<uint64_t> operations = 0;
  std::atomic<uint64_t> explained_errors = 0;
  std::atomic<uint64_t> cut_views = 0;
  std::atomic<uint64_t> faults = 0;

 private:
  struct Step {
    NameState state;
    Span span;
  };
  struct Steps {
    std::array<Step, 4096> ring;
    std::atomic<size_t> count = 1;
  };

  uint32_t last_file_ = 0;
  std::array<ModelFile, 8192> files_;
  std::array<Steps, kModelNames> names_;
};

}  // namespace framefs::test
