// What every command works with: a console, and an engine whose tree is the whole filesystem.
#pragma once

#include <fcntl.h>

#include "cache/engine.h"
#include "fs/commands/console.h"
#include "fs/names/name_resolver.h"

namespace framefs {

// Not thread-safe.
class CommandBase {
 protected:
  // `failure` is the exit code for output that cannot be written.
  CommandBase(const Options& options, ExitCode failure)
      : console_(failure),
        engine_(Fd(open("/", O_PATH | O_DIRECTORY | O_CLOEXEC)), "/", options.engine,
                [this](const std::string& warning) { console_.Complain(warning); }),
        names_(engine_, options, {.shown_root = "/"}) {}
  // The progress bar reads one of the engine's counters.
  ~CommandBase() { console_.EndBar(); }

  Console console_;
  Engine engine_;
  NameResolver names_;
};

}  // namespace framefs
