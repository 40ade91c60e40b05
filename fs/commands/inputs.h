// From the paths on a command line to the files that they name. The engine's tree must have / as
// its root.
#pragma once

#include <memory>
#include <string>

#include "fs/names/name_resolver.h"

namespace framefs {

struct Input {
  std::string shown;  // as the user would write it
  EntryKey key;
  std::string link_name;  // picks a format if the file's own name does not
  uint64_t size = 0;
  bool in_folder = false;  // found by walking, so that it is skipped if it is no container
  OpenContext context;
  Status failure;  // it could not be found or listed
};

// Not thread-safe.
class InputFinder {
 public:
  explicit InputFinder(NameResolver& names) : names_(names) {}

  // Any path that a mount of / would have. A symlink is followed wherever it leads, but not out of
  // an archive.
  Input Locate(const std::string& argument);

  // Hands `take` what may be a container below a folder, and each failure. There, only a symlink
  // with a container's name is followed. A failure of `take` ends the walk through an archive.
  struct WalkOptions {
    bool goes_by_content;  // and not only by names
    bool is_recursive;
  };
  void ForEachIn(const Input& folder, WalkOptions options, absl::FunctionRef<Status(Input)> take);

 private:
  OpenContext ContextNear(absl::string_view folder);

  NameResolver& names_;
  absl::flat_hash_map<std::string, std::shared_ptr<ContentHashLookup>> scopes_;
};

// How a user who wrote `shown` for the path `top` would write one below it.
std::string ShownBelow(absl::string_view shown, absl::string_view top, absl::string_view path);

// The source of an input. It has PlainFormat if the file is no container.
StatusOr<std::unique_ptr<OpenContainer>> OpenInput(Engine& engine, const Input& input,
                                                   bool goes_by_content = false);

}  // namespace framefs
