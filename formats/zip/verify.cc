#include "formats/zip/verify.h"

#include "formats/zip/directory.h"
#include "formats/zip/paths.h"

namespace framefs::zip {

Status VerifyDirectory(Container& container, Findings& findings) {
  const ByteSourcePtr file = container.source();
  return container.WithWorkspace([&](Workspace workspace) -> Status {
    ASSIGN_OR_RETURN(const DirectoryReader directory,
                     DirectoryReader::Open(file, container.spills(), workspace.limits));
    if (directory.follows_another_archive())
      findings.notes.emplace_back("another zip file stands before it, and is not in the tree");
    Status damage;
    return directory.ForEach(workspace.limits, damage, [&](const Entry& entry) -> Status {
      ASSIGN_OR_RETURN(const std::optional<LocalHeader> header,
                       ReadLocalHeader(*file, entry.header_offset));
      if (header && AreOtherNames(entry.name, header->name)) {
        findings.AddProblem(Damage(entry.name.substr(0, kMemberPathLimit.most),
                                   ": its own header calls it ",
                                   header->name.substr(0, kMemberPathLimit.most)));
      }
      return OkStatus();
    });
  });
}

}  // namespace framefs::zip
