// From a source's path to the tree that has it. Thread-safe.
#pragma once

#include "cache/engine.h"

namespace framefs {

// Opens the archives or the store on the way, as they are now. NotFound if one of them is none.
StatusOr<SourceTreePtr> TreeOf(Engine& engine, absl::string_view path, WorkAllowance allowance);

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

// The view of a file that has been compressed once more, as a source. Null for any other file.
StatusOr<IndexedVersionPtr> OpenInnerLayer(Engine& engine, const IndexedVersionPtr& version,
                                           WorkAllowance allowance);
// The last such layer, or else `version` itself.
StatusOr<IndexedVersionPtr> OpenInnermost(Engine& engine, IndexedVersionPtr version,
                                          WorkAllowance allowance);
// The same for the file at a path, which is detected by its content.
StatusOr<IndexedVersionPtr> OpenInnermost(Engine& engine, const std::string& path,
                                          WorkAllowance allowance);

// Whether the content is an archive, through any layers of compression. Only its start is read.
StatusOr<bool> HoldsArchive(Engine& engine, IndexedVersionPtr version, WorkAllowance allowance);

}  // namespace framefs
