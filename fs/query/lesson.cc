#include "fs/query/lesson.h"

#include <algorithm>

namespace framefs {
namespace {

std::string LessonName(const std::string& field, uint64_t segment) {
  return absl::StrCat("lines:", segment, ":", field);
}

}  // namespace

std::optional<Lesson> Lesson::Load(Container& container, const std::string& field,
                                   uint64_t segment) {
  const std::optional<Container::Learnt> learnt = container.LoadLearnt(LessonName(field, segment));
  if (!learnt) return std::nullopt;
  ByteReader fields(learnt->bytes);
  Lesson lesson{.is_current = !learnt->file_has_grown};
  lesson.file.spelling = fields.Le<uint64_t>();
  lesson.file.size = fields.Le<uint64_t>();
  for (bool* const flag : {&lesson.file.dialect.has_six_decimals, &lesson.file.dialect.lacks_names,
                           &lesson.file.ends_early}) {
    *flag = fields.Le<uint8_t>() != 0;
  }
  while (!fields.empty() && lesson.groups.size() < kGroupsPerSegment)
    lesson.groups.push_back(query::Summary::Take(fields));
  if (!fields.ok()) return std::nullopt;
  if (!lesson.is_current) {
    const auto is_open = [](const query::Summary& group) { return group.facts.settled == 0; };
    lesson.groups.erase(std::ranges::find_if(lesson.groups, is_open), lesson.groups.end());
  }
  return lesson;
}

void Lesson::Save(Container& container, const std::string& field, uint64_t segment) const {
  std::string bytes;
  AppendLe(bytes, file.spelling);
  AppendLe(bytes, file.size);
  for (const bool flag :
       {file.dialect.has_six_decimals, file.dialect.lacks_names, file.ends_early}) {
    AppendLe(bytes, static_cast<uint8_t>(flag));
  }
  for (const query::Summary& group : groups) group.AppendTo(bytes);
  container.SaveLearnt(LessonName(field, segment), bytes);
}

}  // namespace framefs
