// The table of an archive's members. It is read in ranges, since it may have millions. In order:
//
//   records   per member, as the archive has them: a Record, its path, its link and its Parts
//   entries   the tree; entry 0 is its top
//   children  entry numbers, grouped by folder, in the order of the archive
//   slots     a hash table of entry numbers, by folder and name, with linear probing; 0 is free
//   summary   SummaryBit flags, the damage, where the members end, and those that are left out
//   Trailer
#pragma once

#include <xxhash.h>

#include <array>

#include "formats/core/format.h"
#include "formats/tar/headers.h"

namespace framefs::tar {

struct Record {
  uint64_t size;
  uint64_t data_offset;
  uint64_t stored_size;
  int64_t seconds;
  uint32_t nanoseconds;
  uint32_t part_count;
  MemberRights rights;
  uint16_t path_size;
  uint16_t link_size;
  ExtraKind kind;
  uint8_t is_hard_link;
  std::array<uint8_t, 6> padding;  // named, so that it is saved as zeros

  uint64_t SizeInTable() const {
    return sizeof(Record) + path_size + link_size + uint64_t{part_count} * sizeof(Part);
  }
};

// A folder that is only implied has no record.
inline constexpr uint64_t kNoRecord = ~uint64_t{0} >> 8;

struct TreeEntry {
  uint64_t name;    // its offset in the table, times 256, plus its size
  uint64_t record;  // its offset, times 256, plus the member's ExtraKind
  uint32_t parent;
  uint32_t number;  // see ArchiveMember

  static uint64_t PackName(uint64_t offset, uint64_t size) { return offset << 8 | size; }
  static uint64_t PackRecord(uint64_t offset, ExtraKind kind) {
    return offset << 8 | static_cast<uint64_t>(kind);
  }

  uint64_t name_offset() const { return name >> 8; }
  uint64_t name_size() const { return name % 256; }
  uint64_t record_offset() const { return record >> 8; }
  // A saved table is untrusted, so any value must give one of the three kinds.
  ExtraKind kind() const { return static_cast<ExtraKind>(record % 256 % 3); }
};

struct SavedTreeEntry {
  TreeEntry entry;
  uint32_t first_child;
  uint32_t child_count;
  uint64_t link_count;
};

enum SummaryBit : uint8_t { kFailureIsDamage = 1, kStatesEndOfMembers = 2, kMayLackMembers = 4 };

struct Trailer {
  uint64_t entries;  // these four are offsets
  uint64_t children;
  uint64_t slots;
  uint64_t summary;
  uint64_t member_count;
  uint64_t left_out_count;
  uint64_t seed;  // random, so that no archive can be made to collide
};

template <typename T>
StatusOr<T> ReadAs(const ByteSource& table, uint64_t offset) {
  T value;
  RETURN_IF_ERROR(table.Read(offset, {reinterpret_cast<uint8_t*>(&value), sizeof value}));
  return value;
}

inline uint64_t HashOfName(uint64_t seed, uint32_t parent, absl::string_view name) {
  return XXH3_64bits_withSeed(name.data(), name.size(), seed + parent * 0x9e3779b97f4a7c15);
}

}  // namespace framefs::tar
