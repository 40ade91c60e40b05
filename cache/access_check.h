// Applies one caller's rights to files and folders of the source tree.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "cache/engine.h"
#include "cache/source/access.h"

namespace framefs {

// What to do if the answer depends on groups or capabilities of the caller that cannot be learnt.
enum class UnknownRights : uint8_t {
  kDeny,
  kLeftToTheKernel,  // allow, since the kernel applies the same mode before it gives out any byte
};

// Each check gives EACCES, also if an ACL cannot be read. It gives Aborted for a path that is gone.
// It remembers its verdicts on folders, so it serves one request. Not thread-safe.
class AccessCheck {
 public:
  // `credentials` is called only once a source is not open to everyone. If it is null, only such
  // sources pass.
  AccessCheck(Engine& engine, std::function<Credentials()> credentials, WorkAllowance allowance)
      : engine_(engine), learn_credentials_(std::move(credentials)), allowance_(allowance) {}

  WorkAllowance allowance() const { return allowance_; }
  // See KeyOf.
  uint64_t RightsKey() { return KeyOf(credentials()); }

  // Of this file or folder, and of any archive that it lies in. Returns its attributes.
  StatusOr<FileStat> CheckRight(absl::string_view path, Right right,
                                UnknownRights unknown = UnknownRights::kDeny);
  Status CheckRight(const Fd& file, Right right, UnknownRights unknown);
  // Of the archive or store whose tree has the path, if there is one. It is not opened.
  Status CheckMayOpenHolder(absl::string_view path, UnknownRights unknown);
  // Whether the caller may learn that the folder is a store, and with `reads` what it holds.
  Status CheckStore(const std::string& folder, bool reads);

  // These also check each folder that leads there.
  Status CheckMayEnter(absl::string_view folder);
  StatusOr<FileStat> CheckMayReachAndRead(absl::string_view path);
  // Aborted if a path no longer leads to its file, whose rights are then unknown.
  Status CheckMayReachAndRead(const SourceSet& sources);
  // Whether the caller may list `folder`, and each above it up to `top`.
  Status CheckMayList(absl::string_view folder, absl::string_view top);

 private:
  const Credentials& credentials();
  Status Judge(const FileStat& stat, const StatusOr<std::optional<std::string>>& acl, Right right,
               UnknownRights unknown);
  Status CheckFolders(absl::string_view folder, absl::string_view top, Right right);

  Engine& engine_;
  const std::function<Credentials()> learn_credentials_;
  const WorkAllowance allowance_;
  std::optional<Credentials> credentials_;
  absl::flat_hash_map<std::pair<std::string, Right>, Status> folders_;
};

}  // namespace framefs
