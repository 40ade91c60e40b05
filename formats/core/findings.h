// The result of verifying one container.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "formats/core/container.h"

namespace framefs {

// Not thread-safe.
struct Findings {
  struct FrameRange {
    size_t frame;
    uint64_t begin;  // in the view
    uint64_t end;
  };
  struct Problem {
    std::string message;
    std::optional<FrameRange> range;
    bool is_damage = true;  // else the file is past a limit, or not supported
  };

  std::vector<std::string> checks;  // what the data was compared with
  // Past kProblemCountLimit, one last problem stands for all the rest.
  std::vector<Problem> problems;
  std::vector<std::string> notes;
  uint64_t problem_count = 0;  // with those that are not listed

  // The first problem as damage, or success if there is none.
  Status FirstProblem() const {
    return problems.empty() ? OkStatus() : Damage(problems[0].message);
  }

  void AddCheck(absl::string_view what);
  // Records a failure; does nothing for success.
  void AddProblem(const Status& status);
  void AddProblem(const Status& status, const SeekIndex& view, size_t frame);
  // Records the check `what`, and a problem if the two differ.
  void Compare(absl::string_view what, absl::string_view stated, absl::string_view actual);
};

using FrameSink = absl::FunctionRef<void(size_t frame, ByteSpan bytes)>;

// Reads the whole view into `sink` and records each damaged frame. A frame of up to
// kLargestWholeFrame that is not slow arrives in one call. Returns whether every frame was intact.
StatusOr<bool> CheckFrames(
    Container& container, Findings& findings, FrameSink sink = [](size_t, ByteSpan) {});

}  // namespace framefs
