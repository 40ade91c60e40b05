#include "cache/source/stored_file.h"

#include <fcntl.h>

#include "cache/source/changes.h"
#include "cache/source/fetch_planner.h"
#include "cache/source/identity.h"

namespace framefs {
namespace {

class StoredFile final : public ByteSource {
 public:
  StoredFile(std::shared_ptr<SourceInode> file, uint64_t size, Fetching fetching)
      : file_(std::move(file)),
        size_(size),
        planner_(fetching == Fetching::kAhead ? std::make_unique<FetchPlanner>() : nullptr) {}

  uint64_t size() const override { return size_; }
  const std::string& path() const override { return file_->path(); }
  bool is_quick() const override { return planner_ == nullptr; }

  void WillRead(uint64_t offset, uint64_t size) const override {
    if (planner_ == nullptr || !CheckRange(offset, size).ok()) return;
    planner_->NoteAnnounced(offset);
    StartFetch({offset, offset + size});
  }

  void NotePart(uint64_t begin, uint64_t end) const override {
    if (planner_ != nullptr) planner_->NotePart({begin, end});
  }

 private:
  Status ReadInRange(uint64_t offset, MutableBytes out) const override {
    ASSIGN_OR_RETURN(const std::shared_ptr<const Fd> fd, file_->Descriptor());
    if (planner_ != nullptr) StartFetch(planner_->NoteRead({offset, offset + out.size()}));
    const StatusOr<size_t> size = ReadAt(fd->get(), offset, out);
    if (!size.ok())
      return absl::UnavailableError(absl::StrCat("cannot read it: ", size.status().message()));
    return *size == out.size() ? OkStatus() : SourceChanged();
  }

  // The bytes go to the source's own page cache, so they take none of our memory.
  void StartFetch(FetchPlanner::Range range) const {
    // The kernel fetches at most one read-ahead window for each call, and this is the usual one.
    constexpr uint64_t kMostPerCall = 128 * kKiB;
    const StatusOr<std::shared_ptr<const Fd>> fd = file_->Descriptor(WorkAllowance::Instant());
    const uint64_t end = fd.ok() ? std::min(range.end, size()) : 0;
    for (uint64_t at = range.begin - range.begin % PageHashes::kPageSize; at < end;
         at += kMostPerCall) {
      posix_fadvise((*fd)->get(), static_cast<off_t>(at),
                    static_cast<off_t>(std::min(kMostPerCall, end - at)), POSIX_FADV_WILLNEED);
    }
  }

  const std::shared_ptr<SourceInode> file_;
  const uint64_t size_;
  const std::unique_ptr<FetchPlanner> planner_;  // null for a local file
};

}  // namespace

std::unique_ptr<const ByteSource> StoredBytesOf(std::shared_ptr<SourceInode> file, uint64_t size,
                                                Fetching fetching) {
  return std::make_unique<StoredFile>(std::move(file), size, fetching);
}

}  // namespace framefs
