#include "fs/names/name_resolver.h"

namespace framefs {

EntryPtr NameResolver::Make(EntryKey key) {
  using enum EntryKind;
  switch (key.kind) {
    case kFolder:
    case kArchiveTop:
      return MakeFolderEntry(*this, std::move(key));
    case kStatusFolder:
    case kStatusFile:
    case kQueryFolder:
    case kQueryFile:
      return MakeQueryEntry(*this, std::move(key));
    default:
      return MakeFileEntry(*this, std::move(key));
  }
}

OpenContext NameResolver::Completed(OpenContext context, const Entry& entry) const {
  if (settings.log == nullptr) return context;
  context.lookups = {content_hashes_};
  context.remark = [this, entry = entry.shared_from_this()](const std::string& remark) {
    settings.log(entry->Describe(), remark);
  };
  return context;
}

}  // namespace framefs
