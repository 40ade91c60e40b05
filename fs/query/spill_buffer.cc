#include "fs/query/spill_buffer.h"

#include <utility>

namespace framefs {

SpillBuffer::SpilledRange::~SpilledRange() {
  if (spill_buffer_ == nullptr) return;
  if (bytes_ != nullptr) {
    spill_buffer_->in_memory_ -= size_;
  } else {
    spill_buffer_->Free(file_offset_, size_);
  }
}

void SpillBuffer::SpilledRange::Swap(SpilledRange& other) noexcept {
  std::swap(spill_buffer_, other.spill_buffer_);
  bytes_.swap(other.bytes_);
  std::swap(file_offset_, other.file_offset_);
  std::swap(size_, other.size_);
}

StatusOr<ByteSpan> SpillBuffer::SpilledRange::Read(uint64_t offset, uint64_t size,
                                                   Buffer& buffer) const {
  if (size == 0) return ByteSpan();
  if (bytes_ != nullptr) return AsBytes(*bytes_).subspan(offset, size);
  ASSIGN_OR_RETURN(const size_t read,
                   ReadAt(spill_buffer_->file_.get(), file_offset_ + offset, buffer.Reset(size)));
  if (read < size) return FromErrno(EIO);
  return ByteSpan(buffer.bytes());
}

StatusOr<SpillBuffer::SpilledRange> SpillBuffer::Put(std::string bytes) {
  constexpr uint64_t kMostInMemory = 4 * kMiB;
  SpilledRange range;
  range.size_ = bytes.size();
  if (in_memory_ + bytes.size() <= kMostInMemory || bytes.empty()) {
    in_memory_ += bytes.size();
    bytes.shrink_to_fit();
    range.bytes_ = std::make_unique<std::string>(std::move(bytes));
    range.spill_buffer_ = this;
    return range;
  }
  ASSIGN_OR_RETURN(range.file_offset_, Allocate(bytes.size()));
  range.spill_buffer_ = this;
  const Status written = WriteAt(file_.get(), range.file_offset_, AsBytes(bytes));
  if (!written.ok()) return CannotSpill(written);
  return range;
}

uint64_t SpillBuffer::file_size() {
  const MutexLock lock(mutex_);
  return file_size_;
}

StatusOr<uint64_t> SpillBuffer::Allocate(uint64_t size) {
  const MutexLock lock(mutex_);
  if (!file_) {
    StatusOr<Fd> file = CreateNamelessFile();
    if (!file.ok()) return CannotSpill(file.status());
    file_ = *std::move(file);
  }
  const auto smallest_that_fits = free_by_size_.lower_bound({size, 0});
  if (smallest_that_fits == free_by_size_.end())
    return std::exchange(file_size_, file_size_ + size);
  const auto [room, offset] = *smallest_that_fits;
  free_by_size_.erase(smallest_that_fits);
  free_by_offset_.erase(offset);
  if (room > size) {
    free_by_offset_.emplace(offset + size, room - size);
    free_by_size_.emplace(room - size, offset + size);
  }
  return offset;
}

void SpillBuffer::Free(uint64_t offset, uint64_t size) {
  const MutexLock lock(mutex_);
  uint64_t end = offset + size;
  auto neighbour = free_by_offset_.lower_bound(offset);
  if (neighbour != free_by_offset_.begin()) --neighbour;
  while (neighbour != free_by_offset_.end() && neighbour->first <= end) {
    const auto [start, room] = *neighbour;
    if (start + room < offset) {
      ++neighbour;
      continue;
    }
    offset = std::min(offset, start);
    end = std::max(end, start + room);
    free_by_size_.erase({room, start});
    neighbour = free_by_offset_.erase(neighbour);
  }
  if (end == file_size_) {
    file_size_ = offset;
    return;
  }
  free_by_offset_.emplace(offset, end - offset);
  free_by_size_.emplace(end - offset, offset);
}

}  // namespace framefs
