#include "cache/member_tap.h"

#include "cache/base/temp_spill.h"
#include "cache/index/saved_results.h"

namespace framefs {

StreamDecoder::Tap MemberTap::At(uint64_t view_offset) {
  if (view_offset == kUnknownSize || failed_ || !work_.allowance().is_unlimited()) return nullptr;
  return [this, view_offset](uint64_t offset, ByteSpan bytes) {
    if (scanner_ == nullptr) scanner_ = Archives().MakeScanner([] { return MakeTempSpill(); });
    // Whoever asks for a member meets the failure again. It must not cost the view.
    failed_ = failed_ || !scanner_->Feed(view_offset + offset, bytes).ok();
    return OkStatus();
  };
}

void MemberTap::Finish() {
  if (failed_ || scanner_ == nullptr || scanner_->wanted() != kUnknownSize) return;
  // A request that is waiting for this very view may be building the table, so this must not wait.
  WorkCounter unwilling_to_wait(Allowance::Instant());
  version_.members
      .Get(unwilling_to_wait,
           [&] { return FinishMembers(engine_, version_, work_, *scanner_, 0, OkStatus()); })
      .IgnoreError();
  scanner_.reset();
}

StatusOr<SourcePtr> FinishMembers(Engine& engine, Version& version, WorkCounter& work,
                                  MemberScanner& scanner, uint64_t readable, const Status& why) {
  DecoderResources resources(engine.memory, work);
  StatusOr<SourcePtr> table = scanner.Finish(readable, why, resources);
  if (absl::IsNotFound(table.status())) return SourcePtr();
  if (table.ok() && (why.ok() || absl::IsDataLoss(why))) {
    engine.stats.indexes_built.Add();
    SavedResults(engine.store, version, work, resources).Save(kMembersName, **table);
  }
  return table;
}

}  // namespace framefs
