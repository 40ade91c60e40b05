#include "fs/logs/rotations.h"

#include <dirent.h>

#include "cache/open_container.h"
#include "cache/trees.h"
#include "fs/logs/log_name.h"

namespace framefs {
namespace {

// Adds the rotations in `folder` of the logs that have these names, and returns the folders in it.
std::vector<std::string> AddRotationsIn(const SourceTree& tree, absl::string_view folder,
                                        absl::FunctionRef<bool(const std::string&)> is_name_of_log,
                                        std::vector<Rotation>& rotations) {
  std::vector<std::string> folders;
  const FolderEntries entries = tree.List(folder).value_or(FolderEntries());
  for (uint64_t i = 0; i < entries.size; ++i) {
    const StatusOr<FolderEntry> entry = entries.at(i);
    if (!entry.ok()) continue;
    const bool may_be_folder = entry->type == DT_DIR || entry->type == DT_UNKNOWN;
    const bool is_rotation = std::ranges::any_of(NamesBeforeRotation(entry->name), is_name_of_log);
    if (!may_be_folder && !is_rotation) continue;
    std::string path = JoinPath(folder, entry->name);
    const FileStat stat = tree.Stat(path).value_or(FileStat());
    if (stat.is_folder()) {
      folders.push_back(std::move(path));
    } else if (is_rotation && stat.is_file()) {
      rotations.push_back({std::move(path), stat});
    }
  }
  return folders;
}

StatusOr<bool> StartsWithBytesOf(Engine& engine, const IndexedVersionPtr& copy,
                                 const IndexedVersion& log, WorkAllowance allowance) {
  ByteSourcePtr bytes = copy->source();
  if (&copy->format() != &log.format()) {
    ASSIGN_OR_RETURN(SlicedContent view,
                     OpenContainer(engine, copy, {.allowance = allowance}).GetContent());
    bytes = SourceInside(engine, copy, {.path = copy->path()}, std::move(view)).bytes;
  }
  if (bytes->size() < log.stat().size) return false;
  ASSIGN_OR_RETURN(const uint64_t samples, HashOfSamples(*bytes, log.stat().size));
  return samples == log.snapshot()->samples();
}

}  // namespace

std::vector<Rotation> ListRotationsOf(const Engine& engine,
                                      const absl::flat_hash_set<std::string>& logs) {
  absl::flat_hash_set<absl::string_view> parents;
  for (const std::string& log : logs) parents.insert(FolderOf(log));
  std::vector<Rotation> rotations;
  for (const absl::string_view parent : parents) {
    const auto is_log = [&](const std::string& name) {
      return logs.contains(JoinPath(parent, name));
    };
    for (const std::string& folder : AddRotationsIn(engine.tree, parent, is_log, rotations)) {
      // A folder that has a log of that name has the rotations of that one.
      const auto is_only_above = [&](const std::string& name) {
        return is_log(name) && !engine.tree.Stat(JoinPath(folder, name)).ok();
      };
      const size_t first = rotations.size();
      AddRotationsIn(engine.tree, folder, is_only_above, rotations);
      for (Rotation& rotation : std::span(rotations).subspan(first)) rotation.is_beside_log = false;
    }
  }
  return rotations;
}

IndexedVersionPtr FindCopyOf(Engine& engine, const IndexedVersion& log, WorkAllowance allowance) {
  if (log.snapshot() == nullptr) return nullptr;
  std::vector<Rotation> rotations = ListRotationsOf(engine, {log.path()});
  // A file that is being compressed is whole, and has the shorter name.
  std::ranges::sort(rotations, {}, [](const Rotation& rotation) { return rotation.path.size(); });
  for (const Rotation& rotation : rotations) {
    if (rotation.stat.changed < log.stat().modified) continue;
    const StatusOr<IndexedVersionPtr> copy = OpenInnermost(engine, rotation.path, allowance);
    if (copy.ok() && StartsWithBytesOf(engine, *copy, log, allowance).value_or(false)) return *copy;
  }
  return nullptr;
}

}  // namespace framefs
