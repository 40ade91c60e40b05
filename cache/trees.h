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

}  // namespace framefs
