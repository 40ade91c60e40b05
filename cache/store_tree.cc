// A store, as a tree whose top is its one file: the parts of the document, joined.
#include <dirent.h>

#include "cache/base/stable_hash.h"
#include "cache/base/temp_spill.h"
#include "cache/trees.h"
#include "formats/table.h"

namespace framefs {
namespace {

class StoreTree final : public SourceTree {
 public:
  StoreTree(const FolderTree& disk, SourceTreePtr outer, const FileStat& folder,
            std::vector<std::string> paths)
      : disk_(disk), outer_(std::move(outer)), stat_(folder), paths_(std::move(paths)) {
    stat_.mode = S_IFREG | (stat_.mode & 0666);
    stat_.link_count = 1;
  }

  StatusOr<FileStat> Stat(absl::string_view path) const override {
    if (!IsTop(path)) return NoSuchName();
    return stat_;
  }

  // The copy lets a reader go on when a compaction deletes the parts.
  StatusOr<OpenedSource> Open(const std::string& path, const FileStat&, OpenFor,
                              WorkAllowance allowance) const override {
    ASSIGN_OR_RETURN(const StoreParts parts, FindParts(allowance));
    const SpillPtr joined = MakeTempSpill(ShownPath(path));
    for (const auto& [name, expected] : parts.files) {
      ASSIGN_OR_RETURN(const OpenedSource part,
                       outer_->Open(name, expected, OpenFor::kStoredBytes, allowance));
      if (!IsUnchanged(expected, part.stat)) return SourceChanged();
      ASSIGN_OR_RETURN(const bool is_whole, Stores().is_whole(*part.bytes));
      if (!is_whole && part.holder == nullptr && IsBeingWritten(expected)) continue;
      if (!is_whole || part.bytes->size() < expected.size)
        return Damage("its part ", ShownPath(name), " is cut short");
      RETURN_IF_ERROR(kDocumentSizeLimit.Check(joined->size() + expected.size));
      RETURN_IF_ERROR(part.bytes->ReadInSteps(
          0, expected.size, [&](ByteSpan bytes) { return joined->Append(bytes).status(); }));
    }
    if (joined->size() == 0)
      return absl::UnavailableError("none of its parts has been written yet");
    FileStat stat = stat_;
    stat.modified = parts.sources->modified();
    stat.changed = std::max(stat.changed, parts.sources->changed());
    return OpenedSource{joined, path, stat, nullptr, parts.sources, parts.identity};
  }

  StatusOr<uint64_t> Identity(WorkAllowance allowance) const override {
    ASSIGN_OR_RETURN(const StoreParts parts, FindParts(allowance));
    return parts.identity;
  }

 private:
  struct StoreParts {
    std::vector<std::pair<std::string, FileStat>> files;
    std::shared_ptr<SourceSet> sources = std::make_shared<SourceSet>();
    uint64_t identity = 0;
  };

  StatusOr<StoreParts> FindParts(WorkAllowance allowance) const {
    if (allowance.is_instant()) return WorkCounter(allowance).Refuse();
    StoreParts parts;
    size_t count_being_written = 0;
    for (const std::string& path : paths_) {
      ASSIGN_OR_RETURN(const std::optional<FileStat> stat, outer_->StatIfThere(path));
      if (!stat) return SourceChanged();
      if (!stat->is_file()) continue;
      ASSIGN_OR_RETURN(uint64_t bytes_key, outer_->Identity(allowance));
      if (bytes_key == 0 && !HasSettled(*stat, disk_.FilesystemOf(*stat))) {
        ASSIGN_OR_RETURN(const OpenedSource part,
                         outer_->Open(path, *stat, OpenFor::kStoredBytes, allowance));
        ASSIGN_OR_RETURN(bytes_key, part.file_on_disk->HashOfAll(allowance));
      }
      if (IsBeingWritten(*stat)) ++count_being_written;
      parts.files.emplace_back(path, *stat);
      parts.sources->Add(path, *stat, bytes_key);
    }
    parts.identity = StableHash(parts.sources->signature(), count_being_written).Bits64() | 1;
    return parts;
  }

  const FolderTree& disk_;
  const SourceTreePtr outer_;
  FileStat stat_;
  const std::vector<std::string> paths_;
};

}  // namespace

StatusOr<std::vector<std::string>> FindStoreParts(const SourceTree& tree,
                                                  const std::string& folder) {
  const auto list = [&](absl::string_view below) -> StatusOr<std::vector<std::string>> {
    std::vector<std::string> names;
    const StatusOr<FolderEntries> entries =
        tree.List(below.empty() ? folder : JoinPath(folder, below));
    if (absl::IsNotFound(entries.status())) return names;
    RETURN_IF_ERROR(entries.status());
    for (uint64_t i = 0; i < entries->size; ++i) {
      ASSIGN_OR_RETURN(FolderEntry entry, entries->at(i));
      if (entry.type == DT_REG || entry.type == DT_UNKNOWN) names.push_back(std::move(entry.name));
    }
    return names;
  };
  ASSIGN_OR_RETURN(std::vector<std::string> parts, Stores().find_parts(NameOf(folder), list));
  for (std::string& part : parts) part = JoinPath(folder, part);
  return parts;
}

StatusOr<SourceTreePtr> OpenStoreTree(Engine& engine, const SourceTreePtr& tree,
                                      const std::string& folder, WorkAllowance allowance) {
  constexpr size_t kMostProbed = 4;
  return RetryingOnChange([&]() -> StatusOr<SourceTreePtr> {
    StatusOr<std::vector<std::string>> parts = FindStoreParts(*tree, folder);
    if (absl::IsPermissionDenied(parts.status())) return NoSuchName();
    RETURN_IF_ERROR(parts.status());
    for (size_t i = 0; i < std::min(parts->size(), kMostProbed); ++i) {
      const std::string& path = (*parts)[i];
      const StatusOr<DetectedFile> part =
          engine.detector.DetectAs(tree, path, Stores().format, ForNames(path, allowance));
      if (absl::IsNotFound(part.status())) return SourceChanged();
      RETURN_IF_ERROR(part.status());
      if (part->format == nullptr) continue;
      ASSIGN_OR_RETURN(const FileStat stat, tree->Stat(folder));
      return std::make_shared<const StoreTree>(engine.tree, tree, stat, *std::move(parts));
    }
    return NoSuchName();
  });
}

}  // namespace framefs
