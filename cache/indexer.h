// Builds a version's layout, seek indexes and tables, or loads them if they were saved.
#pragma once

#include "cache/engine.h"
#include "cache/index/index_codec.h"
#include "cache/index/saved_results.h"
#include "cache/member_tap.h"

namespace framefs {

// Serves one request on one thread.
class Indexer {
 public:
  enum class Reading { kStrict, kSalvaging };

  Indexer(Engine& engine, Version& version, WorkCounter& work)
      : engine_(engine),
        version_(version),
        work_(work),
        resources_(engine.memory, work),
        saved_(engine.store, version, work, resources_),
        tap_(engine, version, work) {}

  StatusOr<LayoutPtr> BuildLayout();
  StatusOr<SeekIndexPtr> BuildIndex(const RendererPtr& renderer,
                                    Reading reading = Reading::kStrict);
  StatusOr<Container::Bytes> BuildTable(const std::string& name,
                                        absl::FunctionRef<StatusOr<std::string>()> build);
  // Saves the checkpoints and hashes of streamed frames, if there are new ones.
  void SaveRecords();

  SavedResults& saved() { return saved_; }

 private:
  class Scanner;

  StatusOr<std::optional<Layout>> LoadLayout(LayoutPtr& earlier);
  Status LoadRecords();
  bool Inherit(const SeekIndex& index, std::vector<FrameSize>& sizes) const;
  Status LoadSizes(const SeekIndex& index, const std::string& name, std::vector<FrameSize>& sizes);
  StatusOr<std::optional<std::vector<FrameSize>>> LoadVersion1Sizes(const Renderer& renderer,
                                                                    const std::string& name);
  // Saves a result once enough work has gone into it.
  void SaveIfWorthIt(const std::string& name, uint64_t cost, size_t size,
                     absl::FunctionRef<std::string()> encode);

  Engine& engine_;
  Version& version_;
  WorkCounter& work_;
  DecoderResources resources_;
  SavedResults saved_;
  MemberTap tap_;
};

}  // namespace framefs
