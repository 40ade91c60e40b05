// Builds a version's layout, seek indexes and tables, or loads them if they were saved.
#pragma once

#include "cache/engine.h"
#include "cache/index/index_codec.h"
#include "cache/index/saved_results.h"
#include "cache/member_collector.h"
#include "cache/view_feeder.h"

namespace framefs {

// Serves one request on one thread.
class Indexer {
 public:
  enum class DamagePolicy { kStrict, kSalvaging };

  // `view_feeder` may be null.
  Indexer(Engine& engine, IndexedVersion& version, WorkCounter& work,
          ViewFeeder* view_feeder = nullptr)
      : engine_(engine),
        version_(version),
        work_(work),
        saved_(engine.index_store, version, engine.options.decoders, work.allowance(),
               engine.options.saves_cheap_indexes),
        member_collector_(engine, version, work),
        view_feeder_(view_feeder) {}

  StatusOr<LayoutPtr> BuildLayout();
  StatusOr<SeekIndexPtr> BuildIndex(const RendererPtr& renderer,
                                    DamagePolicy policy = DamagePolicy::kStrict);
  StatusOr<Container::Bytes> BuildTable(const std::string& name,
                                        absl::FunctionRef<StatusOr<std::string>()> build);
  // Saves the checkpoints and hashes of streamed frames, if there are new ones.
  void SaveStreamIndexes();

  SavedResults& saved() { return saved_; }

 private:
  class Scanner;

  // For the frame at `view_offset`, which comes after damage unless `is_all_intact`.
  StreamDecoder::PartListener ListenerAt(uint64_t view_offset, bool is_all_intact);
  StatusOr<std::optional<Layout>> LoadLayout(LayoutPtr& earlier);
  Status LoadStreamIndexes();
  bool TakeSizesFromBeforeGrowth(const SeekIndex& index, std::vector<FrameSize>& sizes) const;
  // Returns whether they were saved for a shorter version of the file.
  StatusOr<bool> LoadSizes(const SeekIndex& index, const std::string& name,
                           std::vector<FrameSize>& sizes);
  // Saves a result once enough work has gone into it.
  void SaveIfWorthIt(const std::string& name, uint64_t cost, size_t size,
                     absl::FunctionRef<std::string()> encode);

  Engine& engine_;
  IndexedVersion& version_;
  WorkCounter& work_;
  SavedResults saved_;
  MemberCollector member_collector_;
  ViewFeeder* const view_feeder_;
};

}  // namespace framefs
