// From a name in the mount to what it stands for, and the way back.
#pragma once

#include <optional>
#include <string>

#include "formats/core/archive.h"
#include "fs/names/view_names.h"

namespace framefs {

// Thread-safe.
class NameResolver {
 public:
  // With `only_file`, the root folder shows nothing else.
  NameResolver(Engine& engine, std::optional<std::string> only_file)
      : engine_(engine), views_(engine, std::move(only_file)) {}

  // Is asked about an extra before its file's content is looked at. A failure is the result.
  using BeforeContentCheck = absl::FunctionRef<Status(const MountEntry&)>;
  // Extras are judged by their spelling alone, but for the members of an archive. Only those, and
  // a file under a lease, need an allowance. InvalidArgument explains a malformed name.
  StatusOr<ResolvedEntry> Resolve(const MountEntry& folder, const std::string& name,
                                  WorkAllowance allowance, BeforeContentCheck check_extra);
  StatusOr<ResolvedEntry> Resolve(const MountEntry& folder, const std::string& name,
                                  WorkAllowance allowance) {
    return Resolve(folder, name, allowance, [](const MountEntry&) { return OkStatus(); });
  }

  // The text of a kViewLink.
  StatusOr<std::string> ReadViewLink(const MountEntry& link);
  // The next file in the same folder whose name suggests a view.
  std::optional<std::string> NextCandidate(const std::string& source);

  ViewNames& views() { return views_; }

 private:
  StatusOr<std::optional<ResolvedEntry>> ResolveFile(const std::string& folder,
                                                     absl::string_view name);
  StatusOr<ResolvedEntry> ResolveInFolder(const std::string& folder, absl::string_view name);
  StatusOr<ResolvedEntry> ExtrasOf(ResolvedEntry owner);
  StatusOr<ResolvedEntry> ResolveExtra(const MountEntry& folder, const std::string& name);
  // What only a file's content tells: whether a plain file has extras, and a member's kind.
  Status ConfirmByContent(ResolvedEntry& extra, WorkAllowance allowance);

  Engine& engine_;
  ViewNames views_;
};

}  // namespace framefs
