// Reads the headers of a tar archive from bytes that are pushed to it. libarchive pulls its input,
// so it could not share the pass that decodes a compressed archive.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "formats/core/archive.h"

namespace framefs::tar {

inline constexpr size_t kBlockSize = 512;

// Whether `block` is a header with the right checksum.
bool IsHeader(ByteSpan block);

inline bool IsAllZeros(absl::string_view bytes) {
  return bytes.find_first_not_of('\0') == bytes.npos;
}

inline uint64_t Padded(uint64_t size) { return (size + kBlockSize - 1) / kBlockSize * kBlockSize; }

// A range of a sparse member that holds data.
struct Part {
  uint64_t offset;
  uint64_t size;
};

struct Entry {
  std::string path;
  std::string link;  // a symbolic link's text, or the path that a hard link leads to
  ExtraKind kind = ExtraKind::kFile;
  bool is_hard_link = false;
  MemberRights rights;
  uint64_t size = 0;
  int64_t seconds = 0;
  int64_t nanoseconds = 0;
  uint64_t data_offset = 0;
  std::vector<Part> parts;  // stored back to back; a member that is not sparse has one
  Status refusal;           // why it cannot be shown
};

// Not thread-safe.
class HeaderParser {
 public:
  // `visit` gets each member, but for devices and FIFOs.
  explicit HeaderParser(std::function<Status(Entry&)> visit) : visit_(std::move(visit)) {}

  // As in MemberScanner.
  uint64_t wanted() const { return done_ ? kUnknownSize : offset_ + gathered_.size(); }
  Status Feed(uint64_t offset, ByteSpan bytes);

  bool has_seen_header() const { return has_seen_header_; }
  const Status& damage() const { return damage_; }
  // Where the end marker starts, or would if the bytes ended here. Nothing within a member's
  // headers.
  std::optional<uint64_t> end_of_members() const;

 private:
  enum class Stage { kHeader, kExtension, kOldSparseMap, kSparseMap };

  Status Take(absl::string_view bytes);
  Status TakeHeader(absl::string_view block);
  Status TakeMember(absl::string_view block, char type, uint64_t size);
  void TakeExtension(absl::string_view payload);
  Status TakeSparseHeader(absl::string_view block);
  void ApplyPax(const std::map<std::string, std::string>& records, uint64_t& stored_size);
  Status TakeOldSparseMap(absl::string_view entries, bool continues);
  Status TakeSparseMap(absl::string_view block);
  void AddMapNumber(absl::string_view digits);
  Status EndMember();

  const std::function<Status(Entry&)> visit_;
  Stage stage_ = Stage::kHeader;
  uint64_t offset_ = 0;  // of what is being gathered
  uint64_t needed_ = kBlockSize;
  std::string gathered_;
  bool done_ = false;
  bool has_seen_header_ = false;
  bool lost_ = false;  // after a bad header, until the next good one
  Status damage_;

  char extension_type_ = 0;
  bool has_extension_ = false;                     // for the next member
  std::map<std::string, std::string> global_;      // pax records
  std::map<std::string, std::string> long_names_;  // GNU's, under their pax keys
  std::map<std::string, std::string> local_;
  Entry entry_;
  bool left_out_ = false;
  bool sparse_ = false;
  bool size_counts_map_blocks_ = false;
  uint64_t data_end_ = 0;
  std::vector<uint64_t> map_numbers_;
  std::string map_text_;
};

}  // namespace framefs::tar
