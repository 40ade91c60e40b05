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
  EntryKey key;
  std::string link_name;  // picks a format if the file's own name does not
  uint64_t size = 0;
  bool in_folder = false;  // found by walking, so that it is skipped if it is no container
  OpenContext context;
  Status failure;  // it could not be found or listed
};

// Any path that a mount of / would have. A symlink is followed wherever it leads, but not out of an
// archive.
Input Locate(NameResolver& names, const std::string& argument);

// Replaces each folder by what may be a container in it, in the order of names. There, only a
// symlink with a container's name is followed.
std::vector<Input> CollectInputs(NameResolver& names, const std::vector<std::string>& arguments);

// The source of an input. It has PlainFormat if the file is no container.
StatusOr<std::unique_ptr<OpenContainer>> OpenInput(Engine& engine, const Input& input);

}  // namespace framefs
