#include "fs/query/remarks.h"

#include "absl/strings/str_join.h"
#include "formats/table.h"

namespace framefs {
namespace {

struct RemarkText {
  const char* reason;
  const char* cure;
};

RemarkText WordingFor(FileKind kind) {
  switch (kind) {
    case FileKind::kText:
      return {"text that is not JSON lines", "search text with grep, on a mount"};
    case FileKind::kBinary:
      return {"binary data",
              "a log must be JSON lines, and a compressed one must be intact at its start"};
    case FileKind::kArchive:
      return {"an archive", "give -r, or the archive itself, to search in it"};
    case FileKind::kCompressed:
      return {"compressed data that does not open", "framefs verify says why"};
    case FileKind::kLink:
      return {"a symbolic link", "give framefs find the link itself, or search where it leads"};
    case FileKind::kSpecial:
      return {"a pipe, socket or device", "save its data to a file"};
    case FileKind::kCopy:
      return {"a copy of another file that is searched", ""};
    case FileKind::kMembersLeftOut:
      return {"members that its tree leaves out, or may lack", "framefs verify says why"};
    case FileKind::kRecords:
    case FileKind::kDamaged:
    case FileKind::kEmpty:
    case FileKind::kUnclear:
      break;
  }
  return {"", ""};
}

std::string Counted(uint64_t count, absl::string_view noun) {
  return absl::StrCat(count, " ", noun, count == 1 ? "" : "s");
}

}  // namespace

const char* ReasonForLeavingOut(FileKind kind) { return WordingFor(kind).reason; }

void Remarks::CountedPaths::Add(const std::string& path) {
  constexpr size_t kMostNamed = 3;
  if (++count <= kMostNamed) first_paths.push_back(path);
}

std::string Remarks::CountedPaths::Describe(PathWriter show) const {
  const auto append = [&](std::string* out, const std::string& path) { *out += show(path); };
  const uint64_t unnamed = count - first_paths.size();
  return absl::StrCat(Counted(count, "file"), " (", absl::StrJoin(first_paths, ", ", append),
                      unnamed == 0 ? "" : absl::StrCat(" and ", unnamed, " more"), ")");
}

void Remarks::AddFile(const std::string& path, const FileOutcome& file, const query::Query& query) {
  if (file.kind == FileKind::kCopy || IsSideFile(path)) return;
  if (IsLeftOut(file.kind)) left_out_[file.kind].Add(path);
  if (!IsSearched(file.kind)) return;
  const LineStatistics& lines = file.statistics;
  if (lines.unreadable_count > 0) with_unreadable_lines_.Add(path);
  unreadable_line_count_ += lines.unreadable_count;
  if (lines.has_trailer) with_trailer_.Add(path);
  if (lines.is_unfinished) unfinished_.Add(path);
  if (lines.without_names == query::OpenLogOutcome::kHasNoAnswer)
    return left_out_for_lack_of_names_.Add(path);
  if (lines.without_names == query::OpenLogOutcome::kLooksAtEveryField)
    searched_in_every_field_.Add(path);
  if (!query.has_range()) return;
  if (lines.has_unknown_times) {
    with_unknown_times_.Add(path);
  } else if (lines.has_lines && lines.times.empty() && file.failure.ok()) {
    without_times_.Add(path);
  }
}

std::vector<std::string> Remarks::Lines(PathWriter show) const {
  std::vector<std::string> lines;
  const auto add = [&](absl::string_view before, const CountedPaths& files, const auto&... after) {
    if (files.count > 0) lines.push_back(absl::StrCat(before, files.Describe(show), after...));
  };
  for (const auto& [kind, files] : left_out_) {
    const RemarkText wording = WordingFor(kind);
    add("did not search ", files, ": ", wording.reason, "; ", wording.cure);
  }
  constexpr char kWhyNoNames[] =
      ": an hplog has no field names until it is closed; give a field by its number, as field_N, "
      "which framefs cat shows";
  add("did not search ", left_out_for_lack_of_names_, kWhyNoNames);
  add("looked at every field in ", searched_in_every_field_, kWhyNoNames);
  add("did not search the bytes after the compressed data in ", with_trailer_,
      "; framefs info says where they are, and grep -a reads them");
  add("searched only as far as the data goes in ", unfinished_,
      ": cut short, or still being written; ask again once the writer is done");
  add("started anew in ", emptied_,
      ": truncated or rewritten, with no copy in sight, so lines may be missing or come again; "
      "if it has rotations in another folder, follow that too");
  add("did not search ", foreign_rotations_,
      ": named like a rotation, but in another folder, and not known to be a copy of the log; "
      "if it is one, follow that folder too");
  add("no record has a time in ", without_times_,
      ", so the range matches nothing there; name the field with -o time_field=FIELD");
  add("the range misses records whose time is not understood, in ", with_unknown_times_,
      "; a time must be like 2026-01-05T14:30:15Z, with UTC or an offset for its zone; name "
      "another field with -o time_field=FIELD, or search this one with a pattern");
  if (unreadable_line_count_ > 0) {
    lines.push_back(absl::StrCat("could not read ", Counted(unreadable_line_count_, "line"),
                                 " as JSON that may hold what was sought, in ",
                                 with_unreadable_lines_.Describe(show),
                                 "; search text with grep, on a mount"));
  }
  lines.insert(lines.end(), hints_.begin(), hints_.end());
  return lines;
}

}  // namespace framefs
