// Renders an hplog's blocks as text: all entries, or those of one span of time.
#pragma once

#include <optional>

#include "formats/hplog/printer.h"

namespace framefs::hplog {

class LogRenderer final : public Renderer {
 public:
  LogRenderer(Log log, std::string name, Style style, std::optional<TimeSpan> only = std::nullopt);

  uint64_t memory() const override { return log_.has_dictionary ? log_.names->memory() : 0; }
  uint64_t StatedSize(size_t index) const override;
  StatusOr<std::optional<Measurement>> Measure(size_t index, Workspace workspace) const override;
  Status Decode(size_t index, MutableBytes out, Workspace workspace) const override;
  StatusOr<FrameStreamPtr> Stream(size_t index, StreamStart start,
                                  Workspace workspace) const override;

 private:
  class BlockStream;

  const Log log_;
  const Style style_;
  const std::optional<TimeSpan> only_;
};

}  // namespace framefs::hplog
