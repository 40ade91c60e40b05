// The bytes of a virtual file at one moment, with every source that they come from.
#pragma once

#include <memory>
#include <optional>

#include "cache/base/stable_hash.h"
#include "formats/core/archive.h"
#include "fs/names/target.h"

namespace framefs {

// Immutable once shared.
struct Edition {
  VersionPtr version;    // null for a folder's query and a status file
  SourceSetPtr sources;  // others than `version`; null if there are none
  ContentPtr content;
  Identity identity;  // as `version` has it
  std::optional<Member> member;
  std::vector<std::shared_ptr<SourceFile>> files;  // all that its reads go to
  bool is_in_mid_write = false;                    // see IsInMidWrite
  bool began_short = false;                        // the source had fewer bytes than a probe reads

  // Null unless the bytes are those of one file that may still change.
  const Snapshot* snapshot() const {
    return version == nullptr ? nullptr : version->snapshot().get();
  }
  // Editions of one family agree on every byte that both have, and need the same rights.
  uint64_t Family() const {
    return StableHash(version == nullptr ? 0 : version->history().id, identity.lineage,
                      sources == nullptr ? 0 : sources->signature())
        .Bits64();
  }
};

using EditionPtr = std::shared_ptr<const Edition>;

}  // namespace framefs
