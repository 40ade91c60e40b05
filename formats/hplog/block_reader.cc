#include "formats/hplog/block_reader.h"

#include "formats/zstd/decoder.h"

namespace framefs::hplog {

BlockReader::BlockReader(const Log& log, size_t block, const BlockHeader& header,
                         Workspace workspace)
    : log_(log),
      payload_offset_(log.layout->frames[block].source_offset + log.header_size),
      header_(header),
      workspace_(workspace),
      name_count_(log.names->count()) {}

StatusOr<bool> BlockReader::NextBatch() {
  const bool first = !std::exchange(started_, true);
  if (first && is_small()) {
    RETURN_IF_ERROR(LoadWhole());
    return true;
  }
  if (!invalid_ && !is_small()) {
    ASSIGN_OR_RETURN(const bool more, LoadMore());
    if (more) return true;
    RETURN_IF_ERROR(CheckCrc(crc_.Finish()));
  }
  if (bytes_unpacked_ != header_.raw_size && !invalid_) return WrongDecodedSize(header_.raw_size);
  if (invalid_ || next_ != batch_.data() + batch_.size() || entries_read_ != header_.entry_count) {
    return Damage("it does not hold exactly the ", header_.entry_count,
                  " entries that its header states");
  }
  return false;
}

Status BlockReader::ClaimExtra(uint64_t bytes) {
  extra_memory_ = bytes;
  return workspace_.limits.Claim(own_memory_ + extra_memory_ + query_memory_);
}

Status BlockReader::ClaimForQuery(uint64_t bytes) {
  query_memory_ = bytes;
  return ClaimExtra(extra_memory_);
}

Status BlockReader::LoadWhole() {
  own_memory_ = uint64_t{header_.packed_size} + header_.raw_size;
  RETURN_IF_ERROR(ClaimExtra(extra_memory_));
  ASSIGN_OR_RETURN(
      const ByteSpan packed,
      workspace_.stored.empty()
          ? log_.source->Read(payload_offset_, header_.packed_size, workspace_.scratch.packed)
          : workspace_.stored.last(header_.packed_size));
  RETURN_IF_ERROR(CheckCrc(Digest::Of(DigestKind::kCrc32, packed)));
  const MutableBytes raw = workspace_.scratch.unpacked.Reset(header_.raw_size);
  ASSIGN_OR_RETURN(const std::optional<uint64_t> size,
                   workspace_.scratch.Reused<zstd::Decoder>().DecodeWhole(packed, raw));
  bytes_unpacked_ = size.value_or(kUnknownSize);
  if (bytes_unpacked_ != raw.size()) return WrongDecodedSize(raw.size());
  batch_ = raw;
  next_ = raw.data();
  return workspace_.limits.Advance(raw.size());
}

StatusOr<bool> BlockReader::LoadMore() {
  if (stream_ == nullptr) {
    ASSIGN_OR_RETURN(stream_, zstd::OpenStream({log_.source, payload_offset_,
                                                payload_offset_ + header_.packed_size},
                                               nullptr, 0, {}, workspace_));
    stream_->DigestStoredBytes(crc_);
  }
  ASSIGN_OR_RETURN(const ByteSpan more, stream_->Next());
  if (more.empty()) return false;
  bytes_unpacked_ += more.size();
  if (bytes_unpacked_ > header_.raw_size) return WrongDecodedSize(header_.raw_size);

  // An entry that the last batch ended in moves to the front.
  const ByteSpan partial = unread();
  RETURN_IF_ERROR(kLogEntryLimit.Check(partial.size()));
  const size_t size = partial.size() + more.size();
  if (size > window_.size()) {
    own_memory_ = stream_->memory() + 2 * size;
    if (size > kMiB) RETURN_IF_ERROR(ClaimExtra(extra_memory_));
    Buffer larger(2 * size);
    std::ranges::copy(partial, larger.bytes().begin());
    window_ = std::move(larger);
  } else if (partial.data() != window_.bytes().data()) {
    std::ranges::copy(partial, window_.bytes().begin());
  }
  std::ranges::copy(more, window_.bytes().subspan(partial.size()).begin());
  batch_ = window_.bytes().first(size);
  next_ = batch_.data();
  return true;
}

Status BlockReader::CheckCrc(const std::string& actual) const {
  if (ByteReader(actual).Le<uint32_t>() == header_.crc) return OkStatus();
  return Damage("its payload does not match its CRC");
}

}  // namespace framefs::hplog
