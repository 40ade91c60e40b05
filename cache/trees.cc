#include "cache/trees.h"

#include "cache/open_container.h"
#include "formats/table.h"

namespace framefs {
namespace {

// Whoever reads a file whose start is damaged meets that damage.
StatusOr<InnerFormats> InnerFormatsOf(Engine& engine, const IndexedVersionPtr& version,
                                      WorkAllowance allowance) {
  StatusOr<InnerFormats> inner =
      OpenContainer(engine, version, {.allowance = allowance}).FindInnerFormats();
  return absl::IsDataLoss(inner.status()) ? InnerFormats() : inner;
}

// The view of `version`, as a source of that format.
StatusOr<IndexedVersionPtr> OpenViewAs(Engine& engine, const IndexedVersionPtr& version,
                                       const Format& format, WorkAllowance allowance) {
  const auto times_decoded = static_cast<uint8_t>(version->opened().times_decoded + 1);
  if (format.has_view()) RETURN_IF_ERROR(kCompressionLayerLimit.Check(times_decoded + 1U));
  ASSIGN_OR_RETURN(SlicedContent view,
                   OpenContainer(engine, version, {.allowance = allowance}).GetContent());
  const OpenedSource place{
      .path = version->path(), .stat = version->stat(), .times_decoded = times_decoded};
  return engine.versions.OpenView(SourceInside(engine, version, place, std::move(view)), format);
}

}  // namespace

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

StatusOr<DetectedFile> DetectByContent(Engine& engine, const std::string& path,
                                       WorkAllowance allowance) {
  ASSIGN_OR_RETURN(DetectedFile detected, Detect(engine, path, allowance));
  if (detected.format != nullptr || !detected.stat.is_file()) return detected;
  ASSIGN_OR_RETURN(const IndexedVersionPtr plain, OpenContent(engine, path, detected, allowance));
  ASSIGN_OR_RETURN(const InnerFormats inner, InnerFormatsOf(engine, plain, allowance));
  return inner.compression == nullptr
             ? detected
             : engine.detector.DetectAs(detected.tree, path, *inner.compression, allowance);
}

StatusOr<IndexedVersionPtr> OpenInnerLayer(Engine& engine, const IndexedVersionPtr& version,
                                           WorkAllowance allowance) {
  ASSIGN_OR_RETURN(const InnerFormats inner, InnerFormatsOf(engine, version, allowance));
  const bool needs_source = inner.archive != nullptr && inner.archive->has_directory();
  const Format* const format = needs_source ? &PlainFormat() : inner.compression;
  if (format == nullptr || !version->format().has_view()) return nullptr;
  return OpenViewAs(engine, version, *format, allowance);
}

StatusOr<IndexedVersionPtr> OpenInnermost(Engine& engine, IndexedVersionPtr version,
                                          WorkAllowance allowance) {
  ASSIGN_OR_RETURN(IndexedVersionPtr inner, OpenInnerLayer(engine, version, allowance));
  return inner == nullptr ? std::move(version) : OpenInnermost(engine, std::move(inner), allowance);
}

StatusOr<IndexedVersionPtr> OpenInnermost(Engine& engine, const std::string& path,
                                          WorkAllowance allowance) {
  ASSIGN_OR_RETURN(const DetectedFile detected, DetectByContent(engine, path, allowance));
  ASSIGN_OR_RETURN(IndexedVersionPtr version, OpenContent(engine, path, detected, allowance));
  return OpenInnermost(engine, std::move(version), allowance);
}

bool StartsAsArchive(Engine& engine, const std::string& path, WorkAllowance allowance) {
  const StatusOr<IndexedVersionPtr> content = OpenInnermost(engine, path, allowance);
  return content.ok() &&
         InnerFormatsOf(engine, *content, allowance).value_or(InnerFormats()).archive != nullptr;
}

StatusOr<SourceTreePtr> TreeOf(Engine& engine, absl::string_view path, WorkAllowance allowance) {
  // The engine outlives every user of its own tree.
  if (!HasHolder(path)) return SourceTreePtr(SourceTreePtr(), &engine.tree);
  const std::string holder(HolderOf(path));
  ASSIGN_OR_RETURN(const DetectedFile detected, DetectByContent(engine, holder, allowance));
  if (detected.stat.is_folder()) return OpenStoreTree(engine, detected.tree, holder, allowance);
  RETURN_IF_ERROR(kArchiveLayerLimit.Check(HolderCountOf(path)));
  ASSIGN_OR_RETURN(IndexedVersionPtr version, OpenContent(engine, holder, detected, allowance));
  ASSIGN_OR_RETURN(version, OpenInnermost(engine, std::move(version), allowance));
  // Someone has asked for members, so the end of a view is worth decoding.
  if (version->format().has_view() && !version->format().stores_records()) {
    ASSIGN_OR_RETURN(const InnerFormats inner, InnerFormatsOf(engine, version, allowance));
    if (inner.archive == nullptr) {
      ASSIGN_OR_RETURN(version, OpenViewAs(engine, version, PlainFormat(), allowance));
    }
  }
  return OpenArchiveTree(engine, std::move(version), detected.content_id, allowance);
}

}  // namespace framefs
