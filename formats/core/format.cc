#include "formats/core/format.h"

#include "absl/strings/match.h"

namespace framefs {

StatusOr<ProbeResult> Format::Probe(ByteSpan head, const ByteSource&) const {
  return absl::StartsWith(AsText(head), traits_.magic) ? traits_.if_probed
                                                       : ProbeResult::kOtherFormat;
}

StatusOr<std::optional<ViewHead>> Format::ReadHead(const ByteSourcePtr&, size_t, Workspace) const {
  return std::nullopt;
}

StatusOr<std::shared_ptr<const query::RecordFrames>> Format::OpenRecords(
    Container&, const query::MatchCriteria&) const {
  return NoSuchName();
}

// NOLINTNEXTLINE(performance-unnecessary-value-param): the overrides keep both.
StatusOr<RendererPtr> Format::MakeView(ByteSourcePtr, LayoutPtr) const { return NoSuchName(); }

std::optional<std::string> WithoutExtension(absl::string_view file_name,
                                            absl::string_view extension) {
  if (!absl::EndsWithIgnoreCase(file_name, extension)) return std::nullopt;
  return std::string(file_name.substr(0, file_name.size() - extension.size()));
}

}  // namespace framefs
