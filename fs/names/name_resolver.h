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

  // Extras are judged by their spelling alone, but for the members of an archive. Only those, and
  // a file under a lease, need an allowance. InvalidArgument explains a malformed name.
  StatusOr<Resolved> Resolve(const Target& folder, const std::string& name, Allowance allowance);
  // The text of a kViewLink.
  StatusOr<std::string> ReadViewLink(const Target& link);
  // The next file in the same folder whose name suggests a view.
  std::optional<std::string> NextCandidate(const std::string& source);

  ViewNames& views() { return views_; }

 private:
  StatusOr<std::optional<Resolved>> ResolveFile(const std::string& folder, absl::string_view name);
  StatusOr<Resolved> ResolveInFolder(const std::string& folder, absl::string_view name,
                                     Allowance allowance);
  StatusOr<Resolved> ExtrasOf(Resolved owner, Allowance allowance);
  StatusOr<Resolved> ResolveExtra(const Target& folder, const std::string& name,
                                  Allowance allowance);

  Engine& engine_;
  ViewNames views_;
};

}  // namespace framefs
