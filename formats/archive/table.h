// The table of an archive's members. It is read in ranges, since it may have millions. In order:
//
//   records   per member, as the archive has them: a Record, its path, its link and its details
//   entries   the tree; entry 0 is its top
//   children  entry numbers, grouped by folder, in the order of the archive
//   slots     a hash table of entry numbers, by folder and name, with linear probing; 0 is free
//   summary   SummaryBit flags, the damage, the format's details, and the members that are left out
//   Trailer
#pragma once

#include <xxhash.h>

#include <array>

#include "formats/core/archive.h"

namespace framefs::archive {

struct Record {
  uint64_t size = 0;
  uint64_t stored_size = 0;  // without holes
  int64_t seconds = 0;
  uint32_t nanoseconds = 0;
  uint32_t details_size = 0;  // they are the format's own, and say where the bytes are
  MemberRights rights;
  uint16_t path_size = 0;
  uint16_t link_size = 0;
  ExtraKind kind = ExtraKind::kFile;
  uint8_t is_hard_link = 0;
  uint8_t is_local_time = 0;         // `seconds` are then those of the clock, as if it showed UTC
  std::array<uint8_t, 5> padding{};  // named, so that it is saved as zeros

  uint64_t offset_of_details() const { return sizeof(Record) + path_size + link_size; }
  uint64_t size_in_table() const { return offset_of_details() + details_size; }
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

// What holds for the archive as a whole.
struct ArchiveSummary {
  Status damage;
  bool may_lack_members = false;  // see MemberTable
  std::string details;            // the format's own
};

enum SummaryBit : uint8_t { kFailureIsDamage = 1, kMayLackMembers = 2 };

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

inline Status InvalidTable() { return Damage("its saved list of members is invalid"); }

}  // namespace framefs::archive
