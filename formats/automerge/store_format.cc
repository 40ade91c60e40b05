// The folders in which automerge-repo, samod and automerge-repo-rs keep a document.
#include <algorithm>

#include "absl/strings/strip.h"
#include "formats/automerge/chunks.h"
#include "formats/core/known_formats.h"

namespace framefs {

namespace automerge {
namespace {

bool IsHex(absl::string_view text) {
  return !text.empty() &&
         text.find_first_not_of("0123456789abcdefABCDEF") == absl::string_view::npos;
}

// A writer compacts by adding a snapshot and then deleting what that replaces. So the snapshots
// are listed last.
StatusOr<std::vector<std::string>> FindParts(absl::string_view folder_name,
                                             StoreFormat::Lister list) {
  constexpr size_t kShortestId = 16;
  const bool flat = folder_name.size() >= kShortestId && IsHex(folder_name);
  std::vector<std::string> parts;
  for (const absl::string_view kind : {"incremental", "snapshot"}) {
    ASSIGN_OR_RETURN(std::vector<std::string> names, list(kind));
    std::erase_if(names, [](const std::string& name) { return !IsHex(name); });
    for (std::string& name : names) name = absl::StrCat(kind, "/", name);
    ASSIGN_OR_RETURN(const std::vector<std::string> own,
                     flat ? list("") : std::vector<std::string>());
    for (const std::string& name : own) {
      absl::string_view hash = name;
      if (absl::ConsumeSuffix(&hash, absl::StrCat(".", kind)) && IsHex(hash)) names.push_back(name);
    }
    std::ranges::sort(names);
    parts.insert(parts.begin(), names.begin(), names.end());
  }
  return parts;
}

StatusOr<bool> IsWhole(const ByteSource& part) {
  constexpr size_t kFixedPart = 9;
  HeaderReader reader(part);
  for (uint64_t offset = 0; offset < part.size();) {
    ASSIGN_OR_RETURN(const ByteSpan head, reader.Peek(offset, kFixedPart + 10));
    ByteReader fields(head);
    fields.Take(kFixedPart);
    const uint64_t size = fields.Varint();
    offset += head.size() - fields.rest().size();
    if (!fields.ok() || size > part.size() - offset) return false;
    offset += size;
  }
  return true;
}

}  // namespace
}  // namespace automerge

const StoreFormat& AutomergeStoreFormat() {
  static const StoreFormat kFormat{AutomergeFormat(), automerge::FindParts, automerge::IsWhole};
  return kFormat;
}

}  // namespace framefs
