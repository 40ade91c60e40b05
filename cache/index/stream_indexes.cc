#include "cache/index/stream_indexes.h"

#include <zstd.h>

#include <algorithm>
#include <random>

#include "cache/base/temp_spill.h"
#include "cache/index/stream_index_codec.h"
#include "formats/core/digest.h"

namespace framefs {
namespace {

constexpr uint64_t kLargestCheckpoint = 9 * kMiB;
constexpr uint64_t kInSpill = uint64_t{1} << 63;  // a bit of CheckpointEntry::file_offset

std::optional<std::string> Pack(const Checkpoint& checkpoint) {
  std::string bytes;
  AppendSized(bytes, checkpoint.state);
  const size_t start = bytes.size();
  bytes.resize(start + ZSTD_compressBound(checkpoint.window.size()));
  const size_t packed = ZSTD_compress(&bytes[start], bytes.size() - start, checkpoint.window.data(),
                                      checkpoint.window.size(), 1);
  if (ZSTD_isError(packed) != 0) return std::nullopt;
  bytes.resize(start + packed);
  return bytes;
}

std::optional<Checkpoint> Unpack(const CheckpointEntry& entry, ByteSpan bytes) {
  ByteReader fields(bytes);
  Checkpoint checkpoint{.offset = entry.offset,
                        .source_offset = entry.source_offset,
                        .state = std::string(fields.Sized()),
                        .is_exact = entry.is_exact};
  const ByteSpan packed = fields.rest();
  const uint64_t size = ZSTD_getFrameContentSize(packed.data(), packed.size());
  if (size > kLargestCheckpoint) return std::nullopt;
  checkpoint.window.resize(size);
  if (ZSTD_decompress(checkpoint.window.data(), size, packed.data(), packed.size()) != size)
    return std::nullopt;
  return checkpoint;
}

}  // namespace

StreamIndexes::~StreamIndexes() {
  if (temporary_room_ > 0) store_->ReleaseTemporaryRoom(temporary_room_);
}

void StreamIndexes::Forget(uint64_t frame) {
  const MutexLock lock(mutex_);
  stream_indexes_.erase(frame);
}

StatusOr<uint64_t> StreamIndexes::Store(ByteSpan bytes) {
  MutexLock lock(mutex_);
  if (quota_used_ + bytes.size() > quota()) {
    NoteQuotaMet();
    return absl::ResourceExhaustedError("the quota is used up");
  }
  // If no checkpoint is left in the old file, it would only take up room.
  IndexStore::Key outdated = IndexStore::kNoKey;
  if (quota_used_ == 0) {
    std::random_device random;
    outdated = std::exchange(checkpoint_file_, std::bit_cast<IndexStore::Key>(std::array{
                                                   random(), random(), random(), random()}));
  }
  quota_used_ += bytes.size();
  const IndexStore::Key file = checkpoint_file_;
  lock.Unlock();
  if (outdated != IndexStore::kNoKey) store_->Remove(outdated);
  if (StatusOr<uint64_t> offset = store_->AppendToRawFile(file, bytes); offset.ok()) return offset;
  // All files share one quota in the temporary folder.
  if (!store_->ReserveTemporaryRoom(bytes.size()))
    return absl::ResourceExhaustedError("the quota is used up");
  lock.Lock();
  temporary_room_ += bytes.size();
  if (spill_ == nullptr) spill_ = MakeTempSpill();
  const SpillPtr spill = spill_;
  lock.Unlock();
  ASSIGN_OR_RETURN(const uint64_t offset, spill->Append(bytes));
  return offset | kInSpill;
}

void StreamIndexes::AddCheckpoint(uint64_t frame, const Checkpoint& checkpoint) {
  const std::optional<std::string> bytes = Pack(checkpoint);
  if (!bytes) return;
  const StatusOr<uint64_t> file_offset = Store(AsBytes(*bytes));
  if (!file_offset.ok()) return;
  const CheckpointEntry entry{.offset = checkpoint.offset,
                              .source_offset = checkpoint.source_offset,
                              .file_offset = *file_offset,
                              .size = bytes->size(),
                              .hash = QuickHash(AsBytes(*bytes)),
                              .is_exact = checkpoint.is_exact};
  ChangeIndex(frame, [&](StreamIndex& stream_index) {
    std::vector<CheckpointEntry>& entries = stream_index.checkpoints;
    const auto place =
        std::ranges::lower_bound(entries, entry.offset, {}, &CheckpointEntry::offset);
    if (place != entries.end() && place->offset == entry.offset) {
      *place = entry;
    } else {
      entries.insert(place, entry);
    }
  });
}

std::optional<Buffer> StreamIndexes::ReadStoredBytes(const CheckpointEntry& entry) {
  if (entry.size > kLargestCheckpoint || store_ == nullptr) return std::nullopt;
  MutexLock lock(mutex_);
  const IndexStore::Key file = checkpoint_file_;
  const SpillPtr spill = (entry.file_offset & kInSpill) != 0 ? spill_ : nullptr;
  lock.Unlock();
  Buffer bytes(entry.size);
  const Status read = spill != nullptr
                          ? spill->Read(entry.file_offset & ~kInSpill, bytes.bytes())
                          : store_->ReadFromRawFile(file, entry.file_offset, bytes.bytes());
  if (!read.ok() || QuickHash(bytes.bytes()) != entry.hash) return std::nullopt;
  return bytes;
}

std::optional<Checkpoint> StreamIndexes::ReadCheckpoint(uint64_t frame,
                                                        const CheckpointEntry& entry) {
  const std::optional<Buffer> bytes = ReadStoredBytes(entry);
  std::optional<Checkpoint> checkpoint = bytes ? Unpack(entry, bytes->bytes()) : std::nullopt;
  if (checkpoint) return checkpoint;
  MarkLost(frame, entry);
  // What has cost one checkpoint has often cost more, and one pass can make them all again.
  MarkLostCheckpoints();
  return std::nullopt;
}

void StreamIndexes::MarkLost(uint64_t frame, const CheckpointEntry& lost) {
  const MutexLock lock(mutex_);
  std::vector<CheckpointEntry>& checkpoints = stream_indexes_[frame].checkpoints;
  for (auto next = std::ranges::lower_bound(checkpoints, lost.offset, {}, &CheckpointEntry::offset);
       next != checkpoints.end() && next->offset == lost.offset; ++next) {
    CheckpointEntry& entry = *next;
    // Another thread may have marked it, or even made it again.
    if (entry.is_lost || entry.file_offset != lost.file_offset) continue;
    entry.is_lost = true;
    quota_used_ -= std::min(quota_used_, entry.size);
    has_unsaved_changes_ = true;
  }
}

void StreamIndexes::MarkLostCheckpoints() {
  std::vector<std::pair<uint64_t, CheckpointEntry>> entries;
  MutexLock lock(mutex_);
  for (const auto& [frame, stream_index] : stream_indexes_) {
    for (const CheckpointEntry& entry : stream_index.checkpoints) {
      if (!entry.is_lost) entries.emplace_back(frame, entry);
    }
  }
  lock.Unlock();
  for (const auto& [frame, entry] : entries) {
    if (!ReadStoredBytes(entry)) MarkLost(frame, entry);
  }
}

bool StreamIndexes::HasFailure() {
  const MutexLock lock(mutex_);
  return std::ranges::any_of(stream_indexes_, [](const auto& entry) {
    return entry.second.end && !entry.second.end->failure.ok();
  });
}

uint64_t StreamIndexes::EstimateMemory() {
  const MutexLock lock(mutex_);
  uint64_t bytes = spill_ == nullptr ? 0 : IndexStore::kLargestInMemory;
  for (const auto& [frame, stream_index] : stream_indexes_) {
    bytes += sizeof stream_index + stream_index.hashes.capacity() * sizeof(uint64_t) +
             stream_index.checkpoints.capacity() * sizeof(CheckpointEntry);
  }
  return bytes;
}

std::optional<std::string> StreamIndexes::Encode() {
  const MutexLock lock(mutex_);
  has_unsaved_changes_ = false;
  std::string payload;
  AppendLe(payload, checkpoint_file_);
  AppendLe(payload, quota_met_.load());
  bool worth_saving = false;
  for (const auto& [frame, stream_index] : stream_indexes_) {
    worth_saving = worth_saving || !stream_index.checkpoints.empty() ||
                   (stream_index.end && !stream_index.hashes.empty());
    AppendLe(payload, frame);
    AppendStreamIndex(payload, stream_index);
  }
  return worth_saving ? std::optional(std::move(payload)) : std::nullopt;
}

void StreamIndexes::Restore(absl::string_view payload) {
  ByteReader fields(payload);
  const auto file = fields.Le<IndexStore::Key>();
  const auto quota_met = fields.Le<uint64_t>();
  if (quota() / 2 >= quota_met) {
    store_->Remove(file);
    return;
  }
  quota_met_ = quota_met;
  const uint64_t file_size = store_->RawFileSize(file);
  uint64_t quota_used = 0;
  std::map<uint64_t, StreamIndex> stream_indexes;
  while (!fields.empty()) {
    const auto frame = fields.Le<uint64_t>();
    StreamIndex stream_index = TakeStreamIndex(fields, frame);
    for (CheckpointEntry& entry : stream_index.checkpoints) {
      // This also holds for those that were in a spill.
      if (entry.file_offset > file_size || entry.size > file_size - entry.file_offset)
        entry.is_lost = true;
      if (!entry.is_lost) quota_used += entry.size;
    }
    stream_indexes[frame] = std::move(stream_index);
  }
  if (!fields.ok()) return;
  const MutexLock lock(mutex_);
  stream_indexes_ = std::move(stream_indexes);
  checkpoint_file_ = file;
  quota_used_ = quota_used;
}

}  // namespace framefs
