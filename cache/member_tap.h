// Lists an archive's members from the bytes of the pass that sizes its view, which saves a second
// one.
#pragma once

#include "cache/engine.h"

namespace framefs {

inline constexpr char kMembersName[] = "members";

// Serves one request. Its taps are for one thread at a time.
class MemberTap {
 public:
  MemberTap(Engine& engine, Version& version, WorkCounter& work)
      : engine_(engine), version_(version), work_(work) {}

  // For a frame at this offset in the view. Null if its bytes are of no use.
  StreamDecoder::Tap At(uint64_t view_offset);
  // Keeps and saves the table, if the whole archive has gone by.
  void Finish();

 private:
  Engine& engine_;
  Version& version_;
  WorkCounter& work_;
  std::unique_ptr<MemberScanner> scanner_;
  bool failed_ = false;
};

// Makes the table, and saves it unless it is the table of a damaged view. Null for no archive.
StatusOr<SourcePtr> FinishMembers(Engine& engine, Version& version, WorkCounter& work,
                                  MemberScanner& scanner, uint64_t readable, const Status& why);

}  // namespace framefs
