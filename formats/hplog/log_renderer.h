// Renders an hplog's blocks as text: all entries, or those that a filter lets through.
#pragma once

#include <atomic>
#include <optional>

#include "formats/hplog/printer.h"

namespace framefs::hplog {

// What measuring learns about the field of one condition. Each block is written by one thread.
struct Lesson {
  Lesson(size_t its_condition, std::vector<query::Summary> known)
      : condition(its_condition), blocks(std::move(known)) {}

  const size_t condition;
  std::vector<query::Summary> blocks;  // those that are known are settled
  std::atomic<bool> has_news = false;
};

struct Selection {
  Filter filter;
  std::vector<bool> ruled_out;  // per block, or empty
  std::vector<std::shared_ptr<Lesson>> lessons;
};

class LogRenderer final : public Renderer {
 public:
  LogRenderer(Log log, std::string name, Style style,
              std::optional<Selection> selection = std::nullopt);

  uint64_t StatedSize(size_t index) const override;
  StatusOr<std::optional<Measurement>> Measure(size_t index, Workspace work) const override;
  Status Decode(size_t index, MutableBytes out, Workspace work) const override;
  StatusOr<FrameStreamPtr> Stream(size_t index, StreamStart start, Workspace work) const override;

 private:
  class BlockStream;

  StatusOr<Measurement> MeasureMatches(size_t index, const Selection& selection,
                                       BlockStream& stream) const;

  const Log log_;
  const Style style_;
  const std::optional<Selection> selection_;
};

}  // namespace framefs::hplog
