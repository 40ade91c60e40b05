#include "cache/member_collector.h"

#include "cache/base/temp_spill.h"
#include "cache/index/saved_results.h"

namespace framefs {

// Nobody has asked for the members yet, so their list must not cost the view, nor take more room
// than the archive does. Whoever asks for a member has it made again, and meets any failure then.
void MemberCollector::Feed(uint64_t offset, ByteSpan bytes) {
  constexpr uint64_t kAlwaysAllowed = 4 * kMiB;
  if (offset == 0 && work_.allowance().is_unlimited()) {
    const auto read_head = [&](size_t size) { return std::string(AsText(bytes).substr(0, size)); };
    for (const ArchiveFormat* format : ArchiveFormats()) {
      if (!format->Probe("", read_head).value_or(false)) continue;
      format_ = format;
      scanner_ = format->MakeScanner([] { return MakeTempSpill(); });
    }
  }
  if (scanner_ != nullptr &&
      (!scanner_->Feed(offset, bytes).ok() ||
       scanner_->table_size() > std::max(version_.source()->size(), kAlwaysAllowed)))
    scanner_.reset();
}

void MemberCollector::Finish(uint64_t view_size) {
  if (scanner_ == nullptr || !scanner_->has_seen_header() || scanner_->wanted() < view_size) return;
  // A request that is waiting for this very view may be building the table, so this must not wait.
  WorkCounter unwilling_to_wait(WorkAllowance::Instant());
  version_.members
      .Get(unwilling_to_wait,
           [&]() -> StatusOr<MemberTablePtr> {
             DecoderResources resources(engine_.memory, work_);
             ASSIGN_OR_RETURN(const ByteSourcePtr table,
                              scanner_->Finish(view_size, OkStatus(), resources));
             return SaveAndReadMembers(engine_, version_, work_, *format_, table);
           })
      .IgnoreError();
  scanner_.reset();
}

StatusOr<MemberTablePtr> SaveAndReadMembers(Engine& engine, IndexedVersion& version,
                                            WorkCounter& work, const ArchiveFormat& format,
                                            const ByteSourcePtr& table) {
  engine.stats.indexes_built.Add();
  SavedResults(engine.index_store, version, engine.options.decoders, work.allowance(),
               engine.options.saves_cheap_indexes)
      .Save(NameOfMemberTable(format, engine.options.decoders), *table);
  return format.ReadTable(engine.table_pages.Cached(table));
}

}  // namespace framefs
