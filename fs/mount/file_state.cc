#include "fs/mount/file_state.h"

#include "cache/stable_hash.h"

namespace framefs {
namespace {

// Other containers that a file is made from can be replaced while its own source stays the same.
uint64_t ForeignSignature(const Content& content) {
  uint64_t signature = 0;
  for (const Slice& slice : content.slices()) {
    if (slice.foreign) signature = StableHash(signature, slice.index->id).Bits64();
  }
  return signature;
}

}  // namespace

FileState::View FileState::Look() const {
  const std::lock_guard lock(mutex_);
  return {identity_, size_, superseded_, began_short_, bound_.lock(), content_};
}

ContentPtr FileState::content() const {
  const std::lock_guard lock(mutex_);
  return content_;
}

void FileState::Supersede() {
  const std::lock_guard lock(mutex_);
  superseded_ = true;
}

void FileState::Bind(const VersionPtr& version) {
  const std::lock_guard lock(mutex_);
  if (handles_ == 0 && version->stat().SameVersion(identity_.stat)) bound_ = version;
}

void FileState::SetSize(const Version& version, uint64_t size) {
  const std::lock_guard lock(mutex_);
  if (version.stat().SameVersion(identity_.stat)) size_ = size;
}

std::optional<bool> FileState::AddHandle(const VersionPtr& version, ContentPtr content) {
  const uint64_t signature = ForeignSignature(*content);
  const std::lock_guard lock(mutex_);
  if (version->stat().SameVersion(identity_.stat)) {
    // The kernel has been told a size, and will not ask again before it reads.
    if (size_.value_or(content->size()) != content->size()) return std::nullopt;
    size_ = content->size();
    content_ = std::move(content);
    Hold(version);
  } else if (handles_ == 0) {
    return std::nullopt;
  }
  ++handles_;
  return std::exchange(foreign_signature_, signature) == signature;
}

void FileState::RemoveHandle() {
  ContentPtr content;
  VersionPtr version;
  const std::lock_guard lock(mutex_);
  if (--handles_ > 0) return;
  held_->snapshot()->file()->Release();
  content.swap(content_);
  version.swap(held_);
}

void FileState::Grow(const VersionPtr& longer, ContentPtr content) {
  const std::lock_guard lock(mutex_);
  if (handles_ == 0 || longer->stat().size <= identity_.stat.size) return;
  identity_.stat = longer->stat();
  size_ = content->size();
  content_ = std::move(content);
  Hold(longer);
}

void FileState::Hold(const VersionPtr& version) {
  version->snapshot()->file()->Hold();
  if (held_ != nullptr) held_->snapshot()->file()->Release();
  held_ = version;
  bound_ = version;
}

}  // namespace framefs
