#include "cache/index/file_history.h"

#include "cache/base/stable_hash.h"
#include "formats/core/digest.h"

namespace framefs {

StatusOr<IndexStore::Key> FileHistory::Digest(const Source& source, uint64_t size,
                                              DecoderLimits& limits) {
  constexpr uint64_t kChunk = kMiB;
  MutexLock lock(mutex_);
  uint64_t chunk = std::min(chunk_digests_.size(), size / kChunk);
  IndexStore::Key digest = chunk == 0 ? IndexStore::Key() : chunk_digests_[chunk - 1];
  lock.Unlock();
  for (; chunk * kChunk < size; ++chunk) {
    const uint64_t length = std::min(kChunk, size - chunk * kChunk);
    StableHash hash(digest);
    RETURN_IF_ERROR(source.ReadInSteps(chunk * kChunk, length, [&](ByteSpan bytes) {
      hash.Add(QuickHash(bytes));
      return limits.Advance(0);
    }));
    digest = std::bit_cast<IndexStore::Key>(hash.Bits128());
    lock.Lock();
    if (length == kChunk && chunk_digests_.size() == chunk) chunk_digests_.push_back(digest);
    lock.Unlock();
  }
  has_digest_ = true;
  return digest;
}

uint64_t FileHistory::AddUnsavedCost(const std::string& name, uint64_t cost) {
  const MutexLock lock(mutex_);
  return results_[name].unsaved_cost += cost;
}

void FileHistory::NoteOnDisk(const std::string& name) {
  constexpr size_t kMostNames = 256;
  const MutexLock lock(mutex_);
  if (results_.size() < kMostNames || results_.contains(name)) results_[name] = {0, true};
}

std::vector<std::string> FileHistory::NamesOnDisk() {
  std::vector<std::string> names;
  const MutexLock lock(mutex_);
  for (const auto& [name, result] : results_) {
    if (result.on_disk) names.push_back(name);
  }
  return names;
}

}  // namespace framefs
