#include "cache/trees.h"

#include "cache/archive_tree.h"
#include "cache/open_container.h"
#include "cache/store_tree.h"
#include "formats/table.h"

namespace framefs {

StatusOr<DetectedFile> Detect(Engine& engine, absl::string_view path, WorkAllowance allowance) {
  ASSIGN_OR_RETURN(const SourceTreePtr tree, TreeOf(engine, path, allowance));
  return engine.detector.Detect(tree, path, allowance);
}

StatusOr<IndexedVersionPtr> OpenContent(Engine& engine, const std::string& path,
                                        const DetectedFile& detected, WorkAllowance allowance,
                                        VersionCache::Retention retention) {
  if (!detected.stat.is_file()) return NoSuchName();
  if (detected.is_guess) return WorkCounter(allowance).Refuse();
  return engine.versions.Open(
      path, detected, detected.has_view() ? *detected.format : PlainFormat(), allowance, retention);
}

StatusOr<SourceTreePtr> TreeOf(Engine& engine, absl::string_view path, WorkAllowance allowance) {
  // The engine outlives every user of its own tree.
  if (!HasHolder(path)) return SourceTreePtr(SourceTreePtr(), &engine.tree);
  const std::string holder(HolderOf(path));
  ASSIGN_OR_RETURN(DetectedFile detected, Detect(engine, holder, allowance));
  if (detected.stat.is_folder()) return OpenStoreTree(engine, detected.tree, holder, allowance);
  ASSIGN_OR_RETURN(IndexedVersionPtr version, OpenContent(engine, holder, detected, allowance));
  ASSIGN_OR_RETURN(const InnerFormats inner,
                   OpenContainer(engine, version, {.allowance = allowance}).FindInnerFormats());
  if (inner.compression != nullptr && !detected.has_view()) {
    ASSIGN_OR_RETURN(
        detected, engine.detector.DetectAs(detected.tree, holder, *inner.compression, allowance));
    ASSIGN_OR_RETURN(version, OpenContent(engine, holder, detected, allowance));
  }
  return OpenArchiveTree(engine, std::move(version), detected.content_id, allowance);
}

}  // namespace framefs
