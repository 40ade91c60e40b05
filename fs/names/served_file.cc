#include "fs/names/served_file.h"

#include "fs/extras/extras.h"

namespace framefs {

StatusOr<ServedFile> ServeFile(OpenContainer& container, DetectedFile detected, ExtraPath extra,
                               QueryFiles& queries, const ServedFile* shorter) {
  const IndexedVersionPtr& version = container.version();
  detected.stat = version->stat();
  ServedFile served_file{version, version->parts(), nullptr, std::move(detected)};
  served_file.was_too_short_to_detect = version->stat().size < Format::kProbeSize;
  if (IsQueryOnFile(container.format(), extra)) {
    ASSIGN_OR_RETURN(QueryFile result, QueryOnFile(container, extra, queries,
                                                   shorter == nullptr ? nullptr : shorter->query));
    served_file.content = std::move(result.content);
    served_file.query = std::move(result.growing);
  } else {
    ASSIGN_OR_RETURN(SlicedContent content, ContentOfFile(container, extra, queries));
    served_file.content = std::make_shared<const SlicedContent>(std::move(content));
  }
  served_file.is_in_mid_write = extra.empty() && container.has_view() &&
                                served_file.content->failure().ok() &&
                                !version->view.Peek()->stop.ok();
  served_file.inodes = container.other_files();
  if (version->file_on_disk() != nullptr)
    served_file.inodes.push_back(version->file_on_disk()->file());
  if (!container.other_sources().empty())
    served_file.sources = std::make_shared<const SourceSet>(container.other_sources());
  return served_file;
}

}  // namespace framefs
