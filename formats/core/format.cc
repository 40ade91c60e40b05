#include "formats/core/format.h"

#include "absl/strings/match.h"

namespace framefs {

std::optional<std::string> Format::ViewOfOtherName(absl::string_view) const { return std::nullopt; }

StatusOr<std::optional<ViewHead>> Format::ReadHead(const ByteSourcePtr&, size_t, Workspace) const {
  return std::nullopt;
}

StatusOr<std::shared_ptr<const query::RecordFrames>> Format::OpenRecords(
    Container&, const query::MatchCriteria&) const {
  return NoSuchName();
}

StatusOr<std::optional<StatedTimes>> Format::ReadStatedTimes(Container&) const {
  return std::nullopt;
}

std::optional<std::string> Format::ContentHashInName(absl::string_view) const {
  return std::nullopt;
}

// NOLINTNEXTLINE(performance-unnecessary-value-param): the overrides keep both.
StatusOr<RendererPtr> Format::MakeView(ByteSourcePtr, LayoutPtr) const { return NoSuchName(); }

const char* Format::Label(Container&) const { return name(); }

Status Format::Describe(Container&, JsonWriter&) const { return OkStatus(); }

StatusOr<HashCheckPtr> Format::MakeHashCheck(Container&, HashScope) const { return nullptr; }

Status Format::VerifyExtra(Container&, ExtraPath, Findings&) const { return OkStatus(); }

StatusOr<ExtraKind> Format::ClassifyExtra(ExtraPath) const { return NoSuchName(); }

Status Format::FindExtraFolder(Container&, ExtraPath) const { return OkStatus(); }

StatusOr<ExtraListing> Format::ListExtras(Container&, ExtraPath) const { return ExtraListing(); }

StatusOr<SlicedContent> Format::OpenExtra(Container&, ExtraPath) const { return NoSuchName(); }

StatusOr<std::vector<std::string>> Format::ContentHashesBehind(Container&, ExtraPath) const {
  return std::vector<std::string>();
}

StatusOr<uint64_t> Format::SizeExtra(Container& container, ExtraPath path) const {
  ASSIGN_OR_RETURN(const SlicedContent content, OpenExtra(container, path));
  return content.size();
}

std::optional<std::string> WithoutExtension(absl::string_view file_name,
                                            absl::string_view extension) {
  if (!absl::EndsWithIgnoreCase(file_name, extension)) return std::nullopt;
  return std::string(file_name.substr(0, file_name.size() - extension.size()));
}

}  // namespace framefs
