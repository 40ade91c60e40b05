// What the parts of one mount share.
#pragma once

#include <optional>

#include "cache/base/job_pool.h"
#include "fs/base/options.h"
#include "fs/mount/nodes/folder_identities.h"
#include "fs/mount/nodes/node_table.h"
#include "fs/mount/operations/error_log.h"
#include "fs/mount/operations/kernel_cache.h"
#include "fs/names/name_resolver.h"
#include "fs/query/query_files.h"

namespace framefs {

// Thread-safe, as each of its parts is.
struct MountState {
  // `root` is a folder, or the one file that is mounted on another.
  MountState(Engine& its_engine, Options its_options, KernelCache& its_kernel, const DaemonLog& log,
             MountEntry root, const std::optional<std::string>& only_file)
      : engine(its_engine),
        options(std::move(its_options)),
        kernel(its_kernel),
        names(engine, only_file),
        nodes(std::move(root)),
        errors(log),
        queries(engine, {.time_fields = options.time_fields, .only_file = only_file.value_or("")}) {
  }

  Engine& engine;
  const Options options;
  KernelCache& kernel;
  NameResolver names;
  NodeTable nodes;
  FolderIdentities folder_identities;  // only with allow_other
  ErrorLog errors;
  QueryFiles queries;
  const std::shared_ptr<ContentHashLookup> content_hash_lookup =
      std::make_shared<ContentHashLookup>(engine.tree, "");
  JobPool jobs{128, 8};      // for whatever may need an index
  JobPool prefetch_jobs{8};  // for files that may be wanted next, on a slow source
};

}  // namespace framefs
