// Opens the trees inside files and folders, and the sources in them. Thread-safe.
#pragma once

#include "cache/engine.h"

namespace framefs {

// Opens the archives or the store on the way, as they are now. NotFound if one of them is none.
StatusOr<SourceTreePtr> TreeOf(Engine& engine, absl::string_view path, WorkAllowance allowance);

// NotFound if the content is no archive. `content_id` is that of its file; see DetectedFile.
StatusOr<SourceTreePtr> OpenArchiveTree(Engine& engine, IndexedVersionPtr archive,
                                        uint64_t content_id, WorkAllowance allowance);

// NotFound if the folder is no store, or may not be listed. It has the parts that are there now.
StatusOr<SourceTreePtr> OpenStoreTree(Engine& engine, const SourceTreePtr& tree,
                                      const std::string& folder, WorkAllowance allowance);
// The paths of the parts in `folder`. None if it is no store.
StatusOr<std::vector<std::string>> FindStoreParts(const SourceTree& tree,
                                                  const std::string& folder);

// Completes `source`, which has its path, attributes and place. `content` is cut from `holder`.
OpenedSource SourceInside(Engine& engine, IndexedVersionPtr holder, OpenedSource source,
                          SlicedContent content);

// As FormatDetector::Detect.
StatusOr<DetectedFile> Detect(Engine& engine, absl::string_view path, WorkAllowance allowance);

// The version of a file's view, or of its stored bytes if it has none.
StatusOr<IndexedVersionPtr> OpenContent(
    Engine& engine, const std::string& path, const DetectedFile& detected, WorkAllowance allowance,
    VersionCache::Retention retention = VersionCache::Retention::kKeep);

// As Detect, but where the name suggests nothing, the first bytes alone may tell. It opens the
// file.
StatusOr<DetectedFile> DetectByContent(Engine& engine, const std::string& path,
                                       WorkAllowance allowance);

// The view of a file as a source, if it has been compressed once more or is an archive that has a
// directory. Null for any other file.
StatusOr<IndexedVersionPtr> OpenInnerLayer(Engine& engine, const IndexedVersionPtr& version,
                                           WorkAllowance allowance);
// The last such layer, or else `version` itself.
StatusOr<IndexedVersionPtr> OpenInnermost(Engine& engine, IndexedVersionPtr version,
                                          WorkAllowance allowance);
// The same for the file at a path, which is detected by its content.
StatusOr<IndexedVersionPtr> OpenInnermost(Engine& engine, const std::string& path,
                                          WorkAllowance allowance);

// Whether a walk takes the file for an archive, through any layers of compression; see
// OpenContainer::FindInnerFormats. False if it does not open.
bool StartsAsArchive(Engine& engine, const std::string& path, WorkAllowance allowance);

}  // namespace framefs
