// Listings of the mount's folders.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "fs/mount/mount_state.h"

namespace framefs {

// The names as they were at opendir(3), so that positions survive changes. Thread-safe.
class OpenFolder {
 public:
  struct Entry {
    std::string name;
    mode_t type;
    uint64_t inode_number;
  };

  virtual ~OpenFolder() = default;

  // Without "." and "..".
  virtual uint64_t positions() const = 0;
  // Nothing if that position shows no name.
  virtual std::optional<Entry> At(uint64_t position) const = 0;
};

StatusOr<std::shared_ptr<OpenFolder>> ListFolder(MountState& mount, const Node& node,
                                                 const Caller& caller);

}  // namespace framefs
