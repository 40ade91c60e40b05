// Lists an archive's members from the bytes of the pass that sizes its view, which saves a second
// one.
#pragma once

#include "cache/engine.h"

namespace framefs {

// Under which the table is saved.
inline std::string NameOfMemberTable(const ArchiveFormat& format, const DecoderSettings& settings) {
  return absl::StrCat("members:", format.TableName(settings));
}

// Serves one request. It is for one thread at a time.
class MemberCollector {
 public:
  MemberCollector(Engine& engine, IndexedVersion& version, WorkCounter& work)
      : engine_(engine), version_(version), work_(work) {}

  // Takes bytes at an offset in the view.
  void Feed(uint64_t offset, ByteSpan bytes);
  // Keeps and saves the table, if the whole archive has gone by.
  void Finish(uint64_t view_size);

 private:
  Engine& engine_;
  IndexedVersion& version_;
  WorkCounter& work_;
  const ArchiveFormat* format_ = nullptr;
  std::unique_ptr<MemberScanner> scanner_;
};

StatusOr<MemberTablePtr> SaveAndReadMembers(Engine& engine, IndexedVersion& version,
                                            WorkCounter& work, const ArchiveFormat& format,
                                            const ByteSourcePtr& table);

}  // namespace framefs
