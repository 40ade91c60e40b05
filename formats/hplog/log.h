// An hplog, ready to have its blocks read. Immutable and thread-safe.
#pragma once

#include <memory>

#include "formats/core/container.h"
#include "formats/hplog/structure.h"

namespace framefs::hplog {

inline constexpr uint64_t kLatestTime = ~uint64_t{0};

// Nanoseconds since 1970, both ends included.
struct TimeSpan {
  uint64_t first = 0;
  uint64_t last = kLatestTime;

  bool Holds(uint64_t time) const { return first <= time && time <= last; }
  bool Meets(TimeSpan other) const {
    return std::max(first, other.first) <= std::min(last, other.last);
  }
};

// Field names, prepared for printing.
class FieldNames final : public ParsedDetails {
 public:
  struct Key {
    uint32_t offset;  // in json_keys()
    uint32_t size;
    uint32_t rank;  // in sorted order; equal names have equal ranks
  };

  explicit FieldNames(std::vector<std::string> names);

  uint64_t memory() const;
  size_t count() const { return names_.size(); }
  const std::string& name(uint16_t id) const { return names_[id]; }

  // Every name as `,"name":`, back to back, followed by kBufferSlack spare bytes.
  const uint8_t* json_keys() const { return AsBytes(json_keys_).data(); }
  std::span<const Key> keys() const { return keys_; }
  // The added "timestamp".
  const Key& timestamp_key() const { return keys_.back(); }

 private:
  std::vector<std::string> names_;
  std::string json_keys_;
  std::vector<Key> keys_;
};

// A block's Frame::tag is the time of its first entry.
inline uint64_t StartTimeOf(const Frame& block) { return block.tag; }

struct Log {
  ByteSourcePtr source;
  LayoutPtr layout;
  uint32_t header_size = 0;
  bool recovered = false;
  bool has_dictionary = false;
  bool ordered = false;                     // no block starts earlier than the one before it
  std::shared_ptr<const FieldNames> names;  // field_<id> without a dictionary

  static StatusOr<Log> Open(ByteSourcePtr source, LayoutPtr layout);
  static StatusOr<Log> Open(Container& container);

  size_t block_count() const { return layout->frames.size(); }
  // Every entry of the block lies within this. A header's time_end is no such bound.
  TimeSpan BoundsOf(size_t block) const;
  // Checks the header against the layout.
  StatusOr<BlockHeader> ReadHeader(size_t block) const;
};

}  // namespace framefs::hplog
