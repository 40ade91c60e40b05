// Reads the entries of one block, in bounded memory however large the block is.
#pragma once

#include <array>
#include <memory>

#include "formats/core/digest.h"
#include "formats/core/renderer.h"
#include "formats/hplog/log.h"
#include "formats/hplog/values.h"
#include "formats/zstd/zstd_stream.h"

namespace framefs::hplog {

inline constexpr size_t kMostFields = 255;

// Its fields point into the reader's batch.
struct Entry {
  uint64_t time;
  size_t field_count;
  std::array<Field, kMostFields> room;

  std::span<Field> fields() { return {room.data(), field_count}; }
  std::span<const Field> fields() const { return {room.data(), field_count}; }
};

// Entries come in batches, so that the loop over them has no Status to check. Not thread-safe.
class BlockReader {
 public:
  // `log` and `workspace` must outlive the reader.
  BlockReader(const Log& log, size_t block, const BlockHeader& header, Workspace workspace);

  // Whether the block is one batch.
  bool is_small() const {
    return header_.packed_size <= kLargestWholeFrame && header_.raw_size <= kLargestWholeFrame;
  }

  // False at the block's end, once its CRC, size and entry count have been checked.
  StatusOr<bool> NextBatch();
  // The bytes of the batch, followed by kBufferSlack more.
  ByteSpan batch() const { return batch_; }

  // False at the batch's end.
  bool Next(Entry& entry);
  // Takes back the last Next.
  void Unread() {
    next_ = previous_;
    --entries_read_;
  }

  // Calls `visit(entry)` for all that remain.
  template <typename Visit>
  Status ForEach(Visit visit) {
    while (true) {
      ASSIGN_OR_RETURN(const bool more, NextBatch());
      if (!more) return OkStatus();
      for (Entry entry; Next(entry);) visit(entry);
    }
  }

  // Memory that the reader's user needs besides, to be claimed along with the reader's own.
  Status ClaimExtra(uint64_t bytes);
  // The same for what a query needs to read an entry.
  Status ClaimForQuery(uint64_t bytes);

 private:
  ByteSpan unread() const { return {next_, batch_.data() + batch_.size()}; }
  Status LoadWhole();
  StatusOr<bool> LoadMore();
  Status CheckCrc(const std::string& actual) const;
  bool TakeVarint(const uint8_t*& at, uint64_t& value);

  const Log& log_;
  const uint64_t payload_offset_;
  const BlockHeader header_;
  const Workspace workspace_;
  const size_t name_count_;

  ByteSpan batch_;
  const uint8_t* next_ = nullptr;
  const uint8_t* previous_ = nullptr;
  bool started_ = false;
  bool invalid_ = false;
  uint64_t entries_read_ = 0;
  uint64_t bytes_unpacked_ = 0;
  uint64_t own_memory_ = 0;
  uint64_t extra_memory_ = 0;
  uint64_t query_memory_ = 0;

  Digest crc_{DigestKind::kCrc32};
  std::unique_ptr<stream::CodecStream> stream_;  // for a block that is not small
  Buffer window_;
};

inline bool BlockReader::TakeVarint(const uint8_t*& at, uint64_t& value) {
  constexpr size_t kLongestVarint = 10;
  const ByteSpan rest(at, batch_.data() + batch_.size());
  ByteReader reader(rest);
  value = reader.Varint();
  if (!reader.ok()) {
    invalid_ = rest.size() >= kLongestVarint;
    return false;
  }
  at = reader.rest().data();
  return true;
}

inline bool BlockReader::Next(Entry& entry) {
  // Bit n of a type's mask says that a value may be n bytes long; the top bit stands for the rest.
  static constexpr std::array<uint16_t, 6> kValidSizes = {0xffff, 1 << 8, 1 << 8,
                                                          1 << 1, 1,      0xffff};
  const uint8_t* at = next_;
  const uint8_t* const end = batch_.data() + batch_.size();
  uint64_t delta = 0;
  if (!TakeVarint(at, delta) || at == end) return false;
  entry.time = header_.time_start + delta;
  entry.field_count = *at++;
  const size_t name_count = name_count_;
  for (Field& field : entry.fields()) {
    if (end - at < 4) return false;
    const auto id = LoadLe<uint16_t>(at);
    const uint8_t type = at[2];
    uint64_t size = at[3];
    if (size < 0x80) [[likely]] {
      at += 4;
    } else {
      const uint8_t* varint = at + 3;
      uint64_t long_size = 0;
      if (!TakeVarint(varint, long_size)) return false;
      at = varint;
      size = long_size;
    }
    if (id >= name_count || type >= kValidSizes.size() ||
        (kValidSizes[type] >> std::min<uint64_t>(size, 15) & 1) == 0) [[unlikely]] {
      invalid_ = true;
      return false;
    }
    if (size > static_cast<uint64_t>(end - at)) return false;
    field = {at, static_cast<uint32_t>(size), id, static_cast<Type>(type)};
    at += size;
  }
  previous_ = std::exchange(next_, at);
  ++entries_read_;
  return true;
}

}  // namespace framefs::hplog
