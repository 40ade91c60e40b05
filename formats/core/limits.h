// What framefs refuses, whatever a file claims. docs/limits.md lists the same figures.
#pragma once

#include <cstdint>

#include "formats/core/bytes.h"
#include "formats/core/status.h"

namespace framefs {

struct Limit {
  const char* what;
  uint64_t most;

  Status Check(uint64_t value) const {
    if (value <= most) return OkStatus();
    return absl::ResourceExhaustedError(
        absl::StrCat(what, " is ", value, ", over the limit of ", most));
  }
};

inline constexpr Limit kFrameCountLimit{"the frame count", uint64_t{1} << 21};
inline constexpr Limit kFrameSizeLimit{"a frame's decoded size", uint64_t{1} << 40};
inline constexpr Limit kSkippedRangeLimit{"the number of damaged ranges", uint64_t{1} << 16};
// These two count stored bytes that a scan has decoded in vain, past four times the file's size.
inline constexpr Limit kFalseStreamLimit{"the work on false starts of streams", 64 * kMiB};
inline constexpr Limit kFalseBlockLimit{"the work on false starts of bzip2 blocks", 16 * kMiB};
inline constexpr Limit kBloscBlockLimit{"the Blosc block size", 256 * kMiB};
inline constexpr Limit kDictionaryLimit{"the size of the zstd dictionaries", 16 * kMiB};
inline constexpr Limit kMetadataLimit{"the metadata size", 4 * kMiB};
inline constexpr Limit kJsonDepthLimit{"the JSON depth", 128};
inline constexpr Limit kCatalogLimit{"the size of plc_bundles.json", 64 * kMiB};
inline constexpr Limit kLogEntryLimit{"a log entry's size", 64 * kMiB};
inline constexpr Limit kTermCountLimit{"a shard file's term count", uint64_t{1} << 20};
inline constexpr Limit kXorbCountLimit{"a shard file's xorb count", uint64_t{1} << 16};
inline constexpr Limit kDocumentSizeLimit{"the document's unpacked size", 128 * kMiB};
inline constexpr Limit kOperationLimit{"the operation count", uint64_t{1} << 24};
inline constexpr Limit kDocumentDepthLimit{"the document's depth", 100'000};
inline constexpr Limit kDocumentTextLimit{"the document's size as JSON", 4 * kGiB};
inline constexpr Limit kChangeCountLimit{"the change count", uint64_t{1} << 24};
inline constexpr Limit kActorIdLimit{"the length of an actor's id", kKiB};
inline constexpr Limit kRepeatedBytesLimit{"the size of what the document repeats", 256 * kMiB};
inline constexpr Limit kFieldNamesLimit{"the size of the field names as JSON", 4 * kMiB};
inline constexpr Limit kEndlessBlockLimit{"the number of blocks without an end", 16};
inline constexpr Limit kChunkOverlapLimit{"the number of times that chunks cover the file", 16};
inline constexpr Limit kArrayHeaderLimit{"the size of the array's header", kMiB};
inline constexpr Limit kProblemCountLimit{"the number of problems", 1000};
inline constexpr Limit kLineValueLimit{"the number of values to compare in a line",
                                       uint64_t{1} << 20};
inline constexpr Limit kLineLimit{"a line's length", 16 * kMiB};
inline constexpr Limit kLineDepthLimit{"a line's depth", 1000};
inline constexpr Limit kQueryResultLimit{"the size of a query's result in a mount", 16 * kGiB};
inline constexpr Limit kArchiveLayerLimit{"the number of archives within each other", 8};
inline constexpr Limit kCompressionLayerLimit{"the number of times that it has been compressed", 8};
inline constexpr Limit kSearchedMembersLimit{"the size of the list of members to search",
                                             256 * kMiB};
inline constexpr Limit kExtendedHeaderLimit{"the size of an extended header", 8 * kMiB};
inline constexpr Limit kMemberCountLimit{"the member count", uint64_t{1} << 23};
inline constexpr Limit kMemberListLimit{"the size of the list of members", 2 * kGiB};
inline constexpr Limit kMemberPathLimit{"the length of a member's path", 4095};
inline constexpr Limit kMemberNameLimit{"the length of a member's name", 255};
inline constexpr Limit kMemberDepthLimit{"the depth of a member's path", 256};
inline constexpr Limit kMemberPartLimit{"the number of parts of a sparse member",
                                        uint64_t{1} << 18};

}  // namespace framefs
