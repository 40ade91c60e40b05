// From the paths on a command line to the files that they name. The engine's tree must have / as
// its root.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "fs/names/name_resolver.h"

namespace framefs {

struct Input {
  std::string shown;  // as the user would write it
  // Without a format, the file's own name picks one, and then `link_name`.
  MountEntry entry;
  std::string link_name;
  uint64_t size = 0;
  bool is_folder = false;
  bool in_folder = false;  // found by walking, so that it is skipped if it is no container
  OpenContext context;
  Status failure;  // it could not be found or listed
};

// A source's name or a view's, perhaps with `@/EXTRA`. A symlink is followed wherever it leads. All
// arguments should share `names`, which keeps the listings of folders.
Input Locate(Engine& engine, NameResolver& names, const std::string& argument);

// Replaces each folder by what may be a container in it, in the order of names. There, only a
// symlink with a container's name is followed.
std::vector<Input> CollectInputs(Engine& engine, const std::vector<std::string>& arguments);

// It has PlainFormat if the file is no container.
StatusOr<std::unique_ptr<OpenContainer>> OpenInput(Engine& engine, const Input& input);

}  // namespace framefs
