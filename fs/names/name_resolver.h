// The names of one mount, or of one command: what its entries share.
#pragma once

#include "fs/base/options.h"
#include "fs/names/entry.h"
#include "fs/names/listing_cache.h"
#include "fs/query/query_files.h"

namespace framefs {

inline constexpr char kStatsFile[] = "stats.json";
inline constexpr char kErrorsFile[] = "errors.log";

// Thread-safe. It must outlive its entries.
class NameResolver {
 public:
  struct Settings {
    std::string only_file{};   // if it is given, the root folder has nothing else
    std::string root{};        // the source of the root folder
    std::string shown_root{};  // stands before the paths in remarks
    // These two are for a mount, whose root has the status files.
    std::function<std::string(const std::string& name)> text_of_status_file{};
    std::function<void(const std::string& path, const std::string& remark)> log{};
  };

  NameResolver(Engine& its_engine, const Options& its_options, Settings its_settings)
      : engine(its_engine), options(its_options), settings(std::move(its_settings)) {}

  EntryPtr Make(EntryKey key);
  // Of the @ in the folder that is the source of `folder`.
  EntryKey KeyOfAtSignIn(const EntryKey& folder) const {
    const bool is_root = folder.source == settings.root && settings.text_of_status_file != nullptr;
    return folder.Beside(is_root ? EntryKind::kStatusFolder : EntryKind::kQueryFolder,
                         folder.source);
  }

  // Gives a mount's request the mount's own log, and its tree for sources by hash.
  OpenContext Completed(OpenContext context, const Entry& entry) const;

  Engine& engine;
  const Options& options;
  const Settings settings;
  ListingCache listings{settings.only_file};
  QueryFiles queries{
      engine, {options.time_fields, settings.only_file, settings.shown_root, options.recursive}};

 private:
  const std::shared_ptr<ContentHashLookup> content_hashes_ =
      std::make_shared<ContentHashLookup>("");
};

}  // namespace framefs
