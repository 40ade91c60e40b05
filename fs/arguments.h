// What a command line asks for. Each command has its own flags and its own help. Thread-safe.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "fs/commands/find_command.h"

namespace framefs {

// These are in the order of Command, and the default comes last.
inline constexpr auto kVerbs =
    std::to_array<absl::string_view>({"cat", "info", "index", "verify", "find", "mount"});

struct Arguments {
  std::string text_to_print;  // the help or the version, if that is all that was asked for
  std::string verb = "mount";
  std::vector<std::string> paths;  // for find, the terms follow them
  std::vector<std::string> option_lists;
  std::vector<std::string> fields;
  std::string mount_namespace;
  FindFlags find;
  bool foreground = false;
  bool json = false;
  bool fake = false;
  bool sloppy = false;
};

// `words` begins with the program's name, which is framefs or mount.framefs.
StatusOr<Arguments> ParseArguments(std::vector<std::string> words);

}  // namespace framefs
