#include "cache/index/file_digest.h"

#include "cache/base/stable_hash.h"
#include "formats/core/digest.h"

namespace framefs {
namespace {

constexpr uint64_t kChunk = kMiB;

}  // namespace

StatusOr<FileDigest::Key> FileDigest::OfPrefix(const ByteSource& version, uint64_t size,
                                               DecoderLimits& limits) {
  MutexLock lock(mutex_);
  uint64_t chunk = std::min(chunk_digests_.size(), size / kChunk);
  Key digest = chunk == 0 ? Key() : chunk_digests_[chunk - 1];
  lock.Unlock();
  for (; chunk * kChunk < size; ++chunk) {
    const uint64_t length = std::min(kChunk, size - chunk * kChunk);
    StableHash hash(digest);
    RETURN_IF_ERROR(version.ReadInSteps(chunk * kChunk, length, [&](ByteSpan bytes) {
      hash.Add(QuickHash(bytes));
      return limits.Advance(0);
    }));
    digest = std::bit_cast<Key>(hash.Bits128());
    lock.Lock();
    if (length == kChunk && chunk_digests_.size() == chunk) chunk_digests_.push_back(digest);
    lock.Unlock();
  }
  return digest;
}

StatusOr<std::optional<FileDigest::Key>> FileDigest::Take(const SourceSnapshot& version,
                                                          DigestTime digest_time,
                                                          DecoderLimits& limits) {
  MutexLock lock(mutex_);
  const uint64_t earlier_size = taken_size_;
  const Key earlier = taken_;
  if (is_unusable_ || earlier_size > version.size()) return std::nullopt;
  if (earlier_size == version.size()) return earlier;
  lock.Unlock();

  // The last chunk was not full, so it is read again. It must not have changed in between.
  ASSIGN_OR_RETURN(const Key earlier_now, OfPrefix(version, earlier_size, limits));
  ASSIGN_OR_RETURN(const Key digest, OfPrefix(version, version.size(), limits));
  // A read takes a rewrite for growth if the samples agree. So once the file has changed, these
  // bytes may not be those that the results came from. A small file is sampled whole.
  bool may_differ = false;
  if (digest_time == DigestTime::kAfterResults && version.size() > SourceSnapshot::kSampledBytes) {
    ASSIGN_OR_RETURN(const SourceSnapshot::ObservedChange observed, version.ObserveChange());
    may_differ = observed.change != Change::kNone;
  }
  lock.Lock();
  is_unusable_ = is_unusable_ || may_differ || earlier_now != earlier;
  if (is_unusable_) return std::nullopt;
  if (taken_size_ < version.size()) {
    taken_size_ = version.size();
    taken_ = digest;
  }
  return digest;
}

StatusOr<FileDigest::Comparison> FileDigest::Compare(const ByteSource& version,
                                                     DecoderLimits& limits) {
  MutexLock lock(mutex_);
  const uint64_t size = taken_size_;
  const Key taken = taken_;
  const uint64_t chunked_size = chunk_digests_.size() * kChunk;
  const Key chunked = chunk_digests_.empty() ? Key() : chunk_digests_.back();
  if (is_unusable_ || size < indexed_size_ || std::max(size, chunked_size) > version.size())
    return Comparison::kUnknown;
  lock.Unlock();

  FileDigest fresh;
  ASSIGN_OR_RETURN(const Key taken_now, fresh.OfPrefix(version, size, limits));
  ASSIGN_OR_RETURN(const Key chunked_now, fresh.OfPrefix(version, chunked_size, limits));
  MutexLock fresh_lock(fresh.mutex_);
  std::vector<Key> chunks = std::move(fresh.chunk_digests_);
  fresh_lock.Unlock();
  lock.Lock();
  if (taken_now != taken || chunked_now != chunked) {
    is_unusable_ = true;
    return Comparison::kOtherBytes;
  }
  if (is_unusable_) return Comparison::kUnknown;
  if (chunks.size() > chunk_digests_.size()) chunk_digests_ = std::move(chunks);
  return Comparison::kSameBytes;
}

void FileDigest::Adopt(uint64_t size, const Key& digest) {
  const MutexLock lock(mutex_);
  if (taken_size_ > 0) return;
  taken_size_ = size;
  taken_ = digest;
}

bool FileDigest::is_kept() const {
  const MutexLock lock(mutex_);
  return !is_unusable_ && (taken_size_ > 0 || !chunk_digests_.empty());
}

uint64_t FileDigest::CostOfTaking(uint64_t size) const {
  const MutexLock lock(mutex_);
  if (is_unusable_ || taken_size_ >= size) return 0;
  return size - std::min(size, chunk_digests_.size() * kChunk);
}

void FileDigest::NoteIndexed(uint64_t size) {
  const MutexLock lock(mutex_);
  if (size <= indexed_size_) return;
  // A file so small is sampled whole, so it has been compared byte for byte.
  const bool was_compared = indexed_size_ <= SourceSnapshot::kSampledBytes;
  if (!was_compared && taken_size_ < indexed_size_) is_unusable_ = true;
  indexed_size_ = size;
}

}  // namespace framefs
