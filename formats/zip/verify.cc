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
      ASSIGN_OR_RETURN(const std::optional<std::string> wrong, DescribeWrongName(*file, entry));
      if (wrong) findings.AddProblem(Damage(*wrong));
      return OkStatus();
    });
  });
}

}  // namespace framefs::zip
