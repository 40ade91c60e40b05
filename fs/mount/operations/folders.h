// Listings of the mount's folders.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "fs/mount/operations/caller.h"
#include "fs/mount/operations/mount_state.h"

namespace framefs {

// The names as they were when the listing began, so that positions survive changes. Thread-safe.
class FolderListing {
 public:
  struct ListedName {
    std::string name;
    mode_t type;
    uint64_t inode_number;
    bool is_cheap_to_look_up = false;  // it takes no request to a server, and little reading
  };

  static constexpr uint64_t kDots = 2;

  explicit FolderListing(uint64_t parent_number) : parent_number_(parent_number) {}
  virtual ~FolderListing() = default;

  // The inode number of "..".
  uint64_t parent_number() const { return parent_number_; }

  // Without the dots, "." and "..".
  virtual uint64_t positions() const = 0;
  // Nothing if that position shows no name.
  virtual StatusOr<std::optional<ListedName>> At(uint64_t position, const Caller& caller) const = 0;

 private:
  const uint64_t parent_number_;
};

using FolderListingPtr = std::shared_ptr<const FolderListing>;

Outcome<FolderListingPtr> ListFolder(MountState& mount, const Node& node, const Caller& caller);

}  // namespace framefs
