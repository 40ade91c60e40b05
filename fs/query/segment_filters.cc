#include "fs/query/segment_filters.h"

namespace framefs {

std::string SegmentFilters::NameForGroups(uint64_t segment,
                                          const std::vector<std::string>& time_fields) {
  std::string name = absl::StrCat("groups:", segment, ":");
  for (const std::string& field : time_fields) AppendSized(name, field);
  return name;
}

std::string SegmentFilters::NameForField(uint64_t segment, const std::string& field) {
  return absl::StrCat("field:", segment, ":", field);
}

std::optional<SegmentFilters> SegmentFilters::Load(OpenContainer& container,
                                                   const std::string& name) {
  const std::optional<SavedResults::LoadedResult> saved = container.LoadForQueries(name);
  if (!saved) return std::nullopt;
  const std::string bytes = saved->text();
  ByteReader fields(bytes);
  SegmentFilters saved_filters{.is_current = !saved->file_has_grown};
  saved_filters.file.rendering_hash = fields.Le<uint64_t>();
  saved_filters.file.group_count = fields.Le<uint64_t>();
  saved_filters.file.ends_early = fields.Le<uint8_t>() != 0;
  saved_filters.file.has_trailer = fields.Le<uint8_t>() != 0;
  while (!fields.empty()) {
    static_assert(kGroupsPerSegment == 256, "a group's number takes one byte");
    Group& group = saved_filters.groups[fields.Le<uint8_t>()];
    group.is_settled = fields.Le<uint8_t>() != 0;
    const absl::string_view filter = fields.Sized();
    if (saved_filters.is_current || group.is_settled) group.filter = std::string(filter);
  }
  if (!fields.ok()) return std::nullopt;
  return saved_filters;
}

void SegmentFilters::Save(OpenContainer& container, const std::string& name) const {
  std::string bytes;
  AppendLe(bytes, file.rendering_hash);
  AppendLe(bytes, file.group_count);
  AppendLe(bytes, static_cast<uint8_t>(file.ends_early));
  AppendLe(bytes, static_cast<uint8_t>(file.has_trailer));
  for (size_t i = 0; i < groups.size(); ++i) {
    if (groups[i].filter.empty()) continue;
    AppendLe(bytes, static_cast<uint8_t>(i));
    AppendLe(bytes, static_cast<uint8_t>(groups[i].is_settled));
    AppendSized(bytes, groups[i].filter);
  }
  container.SaveForQueries(name, std::move(bytes));
}

}  // namespace framefs
