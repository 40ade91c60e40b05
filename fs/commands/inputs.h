// From the paths on a command line to the containers that they name.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "cache/open_container.h"

namespace framefs {

struct Input {
  std::string shown;               // as the user would write it
  std::string path;                // in a tree whose root is /
  std::vector<std::string> extra;  // after @/
  uint64_t size = 0;
  bool in_folder = false;  // found by walking, so that it is skipped if it is no container
  Requester requester;
  Status failure;  // it could not be found or listed
};

// Folders are walked in the order of their names, without following symlinks. The engine's tree
// must have / as its root.
std::vector<Input> CollectInputs(Engine& engine, const std::vector<std::string>& arguments);

}  // namespace framefs
