#include "fs/extras.h"

#include "absl/strings/str_join.h"
#include "fs/info.h"

namespace framefs {
namespace {

bool IsShared(ExtraPath path) { return IsExtra(path, kInfoFile) || IsExtra(path, kSourceFile); }

}  // namespace

StatusOr<ExtraKind> ClassifyExtra(const Format& format, ExtraPath path) {
  if (path.empty()) return ExtraKind::kFolder;
  if (IsShared(path)) return ExtraKind::kFile;
  return format.ClassifyExtra(path);
}

StatusOr<ExtraListing> ListExtras(OpenContainer& container, ExtraPath path) {
  ASSIGN_OR_RETURN(ExtraListing listing, container.format().ListExtras(container, path));
  if (path.empty()) {
    listing.named.push_back({kInfoFile, ExtraKind::kFile});
    listing.named.push_back({kSourceFile, ExtraKind::kFile});
  }
  return listing;
}

StatusOr<uint64_t> SizeOfFile(OpenContainer& container, ExtraPath path) {
  if (!path.empty() && !IsShared(path)) return container.format().SizeExtra(container, path);
  ASSIGN_OR_RETURN(const Content content, ContentOfFile(container, path));
  return content.size();
}

StatusOr<Content> ContentOfFile(OpenContainer& container, ExtraPath path) {
  if (path.empty()) {
    ASSIGN_OR_RETURN(const SeekIndexPtr view, container.GetView());
    return Content(view);
  }
  if (IsExtra(path, kSourceFile)) return Content(container.source());
  if (IsExtra(path, kInfoFile)) {
    ASSIGN_OR_RETURN(Info info,
                     DescribeContainer(container.engine(), container.version(), Depth::kPrompt));
    return Content::OfText(std::move(info.json));
  }
  return container.format().OpenExtra(container, path);
}

Status VerifyOnce(OpenContainer& container, ExtraPath path) {
  constexpr size_t kMostRemembered = 256;
  // These two are how one finds out what is wrong with a file.
  if (IsShared(path)) return OkStatus();
  // A view's extras are cut from the same frames, so they share its verdict.
  if (container.format().role() == Format::Role::kViewed) path = {};
  const auto verify = [&]() -> StatusOr<bool> {
    Findings findings;
    RETURN_IF_ERROR(container.format().VerifyForOpen(container, path, findings));
    if (!findings.problems.empty()) return Damage(findings.problems[0].message);
    return true;
  };
  return container.version()
      ->verified.Named(absl::StrJoin(path, "/"), kMostRemembered)
      ->Get(verify)
      .status();
}

}  // namespace framefs
