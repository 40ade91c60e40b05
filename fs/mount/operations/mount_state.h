// What the parts of one mount share.
#pragma once

#include "cache/base/job_pool.h"
#include "fs/base/options.h"
#include "fs/mount/nodes/folder_identities.h"
#include "fs/mount/nodes/node_table.h"
#include "fs/mount/operations/caller.h"
#include "fs/mount/operations/error_log.h"
#include "fs/mount/operations/kernel_cache.h"
#include "fs/mount/operations/next_file_guesser.h"
#include "fs/mount/operations/stats_file.h"
#include "fs/names/name_resolver.h"

namespace framefs {

// Thread-safe, as each of its parts is.
struct MountState {
  // `root` is a folder, the top of an archive, or the one file that is mounted on another.
  MountState(Engine& its_engine, Options its_options, EntryKey root, const std::string& only_file)
      : engine(its_engine),
        options(std::move(its_options)),
        names(engine, options,
              {.only_file = only_file,
               .root = root.source,
               .text_of_status_file =
                   [this](const std::string& name) {
                     return name == kErrorsFile ? errors.Text() : TextOfStats(engine);
                   },
               .log =
                   [this](const std::string& path, const std::string& remark) {
                     errors.Add(path, 0, absl::UnavailableError(remark));
                   }}),
        nodes(names, std::move(root)) {}

  // What an entry needs to know of a caller.
  OpenContext ContextFor(const Caller& caller) {
    if (!caller.credentials) return {.allowance = caller.allowance};
    return {.access = std::make_shared<AccessCheck>(engine, caller.credentials, caller.allowance),
            .allowance = caller.allowance};
  }

  Engine& engine;
  const Options options;
  KernelCache kernel;
  ErrorLog errors;
  NameResolver names;
  NodeTable nodes;
  FolderIdentities folder_identities;  // only with allow_other

  NextFileGuesser next_files{names, jobs};
  JobPool jobs{128, 8};  // for whatever may need an index
};

}  // namespace framefs
