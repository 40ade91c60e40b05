// The naming rules: which name each source file has in the mount, and the way back.
#pragma once

#include <optional>
#include <string>

#include "fs/mount/listing_cache.h"
#include "fs/mount/target.h"

namespace framefs {

// Reads only names and first bytes, so it never waits for an index. Thread-safe.
class Names {
 public:
  // With `only_file`, the root folder shows nothing else.
  Names(const SourceTree& tree, Prober& prober, std::optional<std::string> only_file);

  // Extras are judged by their spelling alone. InvalidArgument explains a malformed one.
  StatusOr<Resolved> Resolve(const Target& folder, const std::string& name);

  StatusOr<ListingPtr> List(const std::string& folder);

  struct Shown {
    std::string name;
    Resolved resolved;
  };
  // How a file of a source folder appears.
  StatusOr<Shown> Show(const std::string& folder, absl::string_view file_name);

  // The next file in the same folder whose name suggests a view.
  std::optional<std::string> NextCandidate(const std::string& source);

 private:
  StatusOr<ListingPtr> RecentListing(const std::string& folder);
  StatusOr<std::optional<Identity>> Identify(const std::string& folder, absl::string_view name);
  StatusOr<Resolved> ResolveListed(const std::string& folder, absl::string_view name);
  StatusOr<Resolved> ResolveInFolder(const std::string& folder, absl::string_view name);
  StatusOr<Resolved> ResolveExtra(const Target& folder, const std::string& name);
  StatusOr<std::string> NameOfView(const std::string& folder, absl::string_view file_name,
                                   const Format& format);
  StatusOr<bool> IsClaimed(const std::string& folder, const Listing& listing,
                           absl::string_view view_name, absl::string_view except_by);

  Prober& prober_;
  ListingCache listings_;
  const ListingPtr only_;
};

}  // namespace framefs
