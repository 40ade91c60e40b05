// Renders an hplog's blocks as text: all entries, or those that a filter lets through.
#pragma once

#include <optional>

#include "formats/hplog/printer.h"

namespace framefs::hplog {

class LogRenderer final : public Renderer {
 public:
  LogRenderer(Log log, std::string name, Style style, std::optional<Filter> filter = std::nullopt);

  uint64_t StatedSize(size_t index) const override;
  StatusOr<Measurement> Measure(size_t index, Workspace work) const override;
  Status Decode(size_t index, MutableBytes out, Workspace work) const override;
  StatusOr<FrameStreamPtr> Stream(size_t index, Workspace work) const override;

 private:
  class BlockStream;

  const Log log_;
  const Style style_;
  const std::optional<Filter> filter_;
};

}  // namespace framefs::hplog
