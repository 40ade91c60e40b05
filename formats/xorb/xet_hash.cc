#include "formats/xorb/xet_hash.h"

#include <charconv>

#include "absl/strings/str_cat.h"

namespace framefs::xet {
namespace {

constexpr Hash256 kChunkKey = {0x66, 0x97, 0xf5, 0x77, 0x5b, 0x95, 0x50, 0xde, 0x31, 0x35, 0xcb,
                               0xac, 0xa5, 0x97, 0x18, 0x1c, 0x9d, 0xe4, 0x21, 0x10, 0x9b, 0xeb,
                               0x2b, 0x58, 0xb4, 0xd0, 0xb0, 0x4b, 0x93, 0xad, 0xf2, 0x29};
constexpr Hash256 kNodeKey = {0x01, 0x7e, 0xc5, 0xc7, 0xa5, 0x47, 0x29, 0x96, 0xfd, 0x94, 0x66,
                              0x66, 0xb4, 0x8a, 0x02, 0xe6, 0x5d, 0xdd, 0x53, 0x6f, 0x37, 0xc7,
                              0x6d, 0xd2, 0xf8, 0x63, 0x52, 0xe6, 0x4a, 0x53, 0x71, 0x3f};

// Groups end where the hashes say, so that an edit changes only the nodes near it.
bool EndsGroup(const SizedHash& entry, size_t entries_in_group) {
  return entries_in_group == 9 || (entries_in_group >= 3 && entry.hash[24] % 4 == 0);
}

SizedHash ParentOf(const std::vector<SizedHash>& group) {
  std::string lines;
  uint64_t size = 0;
  for (const SizedHash& child : group) {
    absl::StrAppend(&lines, HashToText(child.hash), " : ", child.size, "\n");
    size += child.size;
  }
  return {KeyedBlake3(kNodeKey, AsBytes(lines)), size};
}

}  // namespace

void TreeHasher::AddAt(size_t level, SizedHash node) {
  for (;; ++level) {
    if (level == open_groups_.size()) open_groups_.emplace_back();
    std::vector<SizedHash>& group = open_groups_[level];
    group.push_back(node);
    if (!EndsGroup(node, group.size())) return;
    node = ParentOf(group);
    group.clear();
  }
}

// The end of the chunks ends the open group of each level. The root is the one node of the top.
Hash256 TreeHasher::XorbHash() const {
  TreeHasher tree = *this;
  for (size_t level = 0; level < tree.open_groups_.size(); ++level) {
    const std::vector<SizedHash>& group = tree.open_groups_[level];
    if (level + 1 == tree.open_groups_.size() && group.size() == 1) return group[0].hash;
    if (!group.empty()) tree.AddAt(level + 1, ParentOf(group));
  }
  return {};
}

Hash256 TreeHasher::FileHash() const {
  return open_groups_.empty() ? Hash256() : KeyedBlake3(Hash256(), XorbHash());
}

Hash256 ChunkHash(ByteSpan unpacked) { return KeyedBlake3(kChunkKey, unpacked); }

std::string HashToText(ByteSpan hash) {
  std::string text;
  for (ByteReader quarters(hash); !quarters.empty();) {
    absl::StrAppend(&text, absl::Hex(quarters.Le<uint64_t>(), absl::kZeroPad16));
  }
  return text;
}

std::optional<Hash256> ParseHash(absl::string_view text) {
  if (text.size() != 2 * kHashSize) return std::nullopt;
  Hash256 hash{};
  for (size_t i = 0; i < kHashSize; i += sizeof(uint64_t)) {
    const absl::string_view digits = text.substr(2 * i, 2 * sizeof(uint64_t));
    uint64_t quarter = 0;
    if (std::from_chars(digits.begin(), digits.end(), quarter, 16).ptr != digits.end()) {
      return std::nullopt;
    }
    std::memcpy(&hash[i], &quarter, sizeof quarter);
  }
  return hash;
}

}  // namespace framefs::xet
