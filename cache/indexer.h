// Builds a version's layout, seek indexes and tables, or loads them if they were saved.
#pragma once

#include "cache/engine.h"
#include "cache/index_codec.h"

namespace framefs {

// Serves one request on one thread.
class Indexer {
 public:
  Indexer(Engine& engine, const Version& version, Effort& effort)
      : engine_(engine), version_(version), effort_(effort) {}

  StatusOr<LayoutPtr> BuildLayout();
  StatusOr<SeekIndexPtr> BuildIndex(const RendererPtr& renderer);
  StatusOr<Container::Bytes> BuildTable(absl::string_view name, const Layout& layout,
                                        absl::FunctionRef<StatusOr<std::string>()> build);

 private:
  bool Inherit(const Renderer& renderer, std::vector<FrameSize>& sizes) const;
  Status Measure(SeekIndex& index, std::vector<FrameSize>& sizes);
  bool IsWorthSaving(uint64_t cost, const Layout& layout) const;

  Engine& engine_;
  const Version& version_;
  Effort& effort_;
};

}  // namespace framefs
