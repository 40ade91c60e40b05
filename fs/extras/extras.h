// The files of a container: its view, the extras that every format has, and the format's own.
// The mount and the commands share this. Thread-safe, given a container per thread.
#pragma once

#include "cache/open_container.h"
#include "fs/query/query_files.h"

namespace framefs {

inline constexpr char kExtrasSign = '@';
inline constexpr char kInfoFile[] = "info.json";
inline constexpr char kSourceFile[] = "source";
inline constexpr char kPartialFile[] = "partial";
inline constexpr char kFindFolder[] = "find";
inline constexpr char kFilesFolder[] = "files";
inline constexpr char kViewsFolder[] = "views";

inline bool IsExtra(ExtraPath path, const char* name) {
  return path.size() == 1 && path[0] == name;
}
// Whether this name among the extras is the tree of an archive.
bool IsFolderOfMembers(const Format& format, const std::string& name);
// The one in which the path lies, or null for an extra that all formats share.
const Extra* ExtraOfFormat(const Format& format, ExtraPath path);

// Whether a file that is not compressed has a folder of extras: it is an archive, or JSON lines.
StatusOr<bool> HasExtras(OpenContainer& plain);

// As the functions of an Extra, with the shared extras added. The empty path is `V@`.
StatusOr<ExtraKind> ClassifyExtra(const Format& format, ExtraPath path);
Status FindExtraFolder(OpenContainer& container, ExtraPath path);
StatusOr<ExtraListing> ListExtras(OpenContainer& container, ExtraPath path);

// For these, the empty path is the view.
StatusOr<uint64_t> SizeOfFile(OpenContainer& container, ExtraPath path, QueryFiles& queries);
StatusOr<SlicedContent> ContentOfFile(OpenContainer& container, ExtraPath path,
                                      QueryFiles& queries);

bool IsQueryOnFile(const Format& format, ExtraPath path);
// Given the result for a shorter version of the file, it searches only what is new.
StatusOr<QueryFile> QueryOnFile(OpenContainer& container, ExtraPath path, QueryFiles& queries,
                                const std::shared_ptr<GrowingResult>& before_growth = nullptr);

// Whether the view ends cleanly only because its writer seems to be in the middle of a frame.
bool IsInMidWrite(IndexedVersion& version);

}  // namespace framefs
