#include "fs/extras/extras.h"

#include "absl/strings/str_join.h"
#include "cache/trees.h"
#include "formats/table.h"
#include "fs/extras/info.h"
#include "fs/logs/file_kind.h"

namespace framefs {
namespace {

bool IsCommonExtra(const Format& format, ExtraPath path) {
  return IsExtra(path, kInfoFile) || IsExtra(path, kSourceFile) ||
         (IsExtra(path, kPartialFile) && format.has_view());
}

const Extra* OwnExtraOf(const Format& format, absl::string_view name) {
  const auto own = std::ranges::find(format.extras(), name, &Extra::name);
  return own == format.extras().end() ? nullptr : &*own;
}

// A format's own folder of that name wins.
bool IsInCommonFolder(const Format& format, ExtraPath path, const char* name) {
  return !path.empty() && path[0] == name && (format.has_view() || &format == &PlainFormat()) &&
         OwnExtraOf(format, name) == nullptr;
}

StatusOr<bool> IsArchive(OpenContainer& container) {
  ASSIGN_OR_RETURN(const FoundArchive archive, FindArchive(container));
  return archive.format != nullptr;
}

// An empty log has queries too, since someone may want to follow one.
StatusOr<bool> HasLines(OpenContainer& container) {
  ASSIGN_OR_RETURN(IndexedVersionPtr version, OpenInnermost(container.engine(), container.version(),
                                                            container.context().allowance));
  OpenContainer innermost(container.engine(), std::move(version), container.context());
  ASSIGN_OR_RETURN(const FileKind kind, KindByHead(innermost));
  return !IsLeftOut(kind);
}

StatusOr<bool> HasText(OpenContainer& container) {
  ASSIGN_OR_RETURN(const FileKind kind, KindByHead(container));
  return !IsLeftOut(kind) || kind == FileKind::kText;
}

Status RequireLines(OpenContainer& container) {
  ASSIGN_OR_RETURN(const bool has_lines, HasLines(container));
  return has_lines ? OkStatus() : NoSuchName("the file has no JSON lines");
}

StatusOr<ExtraListing> ListTop(OpenContainer& container) {
  ExtraListing listing;
  for (const Extra& own : container.format().extras()) {
    if (own.find == nullptr || own.find(container, {}).ok())
      listing.named.push_back(
          {own.name, own.list == nullptr ? ExtraKind::kFile : ExtraKind::kFolder});
  }
  for (const char* const name : {kInfoFile, kSourceFile, kPartialFile}) {
    if (IsCommonExtra(container.format(), std::vector<std::string>{name}))
      listing.named.push_back({name, ExtraKind::kFile});
  }
  for (const auto& [name, test] :
       {std::pair(kFilesFolder, &IsArchive), std::pair(kViewsFolder, &IsArchive),
        std::pair(kFindFolder, &HasLines), std::pair(LinesOfAnyView().name, &HasText)}) {
    if (test == &HasText && !container.has_view()) continue;
    if (!IsInCommonFolder(container.format(), std::vector<std::string>{name}, name)) continue;
    const StatusOr<bool> exists = test(container);
    if (!IsPermanent(exists.status())) RETURN_IF_ERROR(exists.status());
    if (exists.value_or(false)) listing.named.push_back({name, ExtraKind::kFolder});
  }
  return listing;
}

// If nothing decodes, it is the open that fails.
StatusOr<SlicedContent> UnlessAllFails(StatusOr<SlicedContent> content) {
  if (content.ok() && content->readable_size() == 0) RETURN_IF_ERROR(content->failure());
  return content;
}

StatusOr<SlicedContent> ContentOfView(OpenContainer& container,
                                      const StatusOr<SeekIndexPtr>& view) {
  RETURN_IF_ERROR(view.status());
  SlicedContent content(*view);
  if (IsInMidWrite(*container.version())) content.EndWith(OkStatus());
  return UnlessAllFails(std::move(content));
}

// Most extras are cut from the frames of a view, so they share its verdict.
Status VerifyExtraOnce(OpenContainer& container, const Extra& extra, ExtraPath path) {
  constexpr size_t kMostRemembered = 256;
  if (container.engine().options.hash_scope != HashScope::kEveryHash || extra.verify == nullptr)
    return OkStatus();
  const auto verify = [&]() -> StatusOr<bool> {
    Findings findings;
    RETURN_IF_ERROR(extra.verify(container, path.subspan(1), findings));
    RETURN_IF_ERROR(findings.FirstProblem());
    return true;
  };
  return container.version()
      ->verified_extras.Named(absl::StrJoin(path, "/"), kMostRemembered)
      ->Get(container.work(), verify)
      .status();
}

}  // namespace

const Extra* ExtraOfFormat(const Format& format, ExtraPath path) {
  if (path.empty()) return nullptr;
  if (const Extra* const own = OwnExtraOf(format, path[0])) return own;
  return format.has_view() && path[0] == LinesOfAnyView().name ? &LinesOfAnyView() : nullptr;
}

bool IsFolderOfMembers(const Format& format, const std::string& name) {
  return IsInCommonFolder(format, {&name, 1}, kFilesFolder) ||
         IsInCommonFolder(format, {&name, 1}, kViewsFolder);
}

// The cheapest test comes first, since each lookup of NAME@ asks this.
StatusOr<bool> HasExtras(OpenContainer& plain) {
  if (plain.FindInnerFormats().value_or(InnerFormats()).archive != nullptr) return true;
  ASSIGN_OR_RETURN(const bool has_lines, HasLines(plain));
  return has_lines ? true : IsArchive(plain);
}

StatusOr<ExtraKind> ClassifyExtra(const Format& format, ExtraPath path) {
  if (path.empty() || (path.size() == 1 && IsFolderOfMembers(format, path[0])))
    return ExtraKind::kFolder;
  if (IsCommonExtra(format, path)) return ExtraKind::kFile;
  if (const Extra* const extra = ExtraOfFormat(format, path)) {
    if (path.size() == 1) return extra->list == nullptr ? ExtraKind::kFile : ExtraKind::kFolder;
    return extra->classify == nullptr ? NoSuchName() : extra->classify(path.subspan(1));
  }
  if (!IsInCommonFolder(format, path, kFindFolder)) return NoSuchName();
  if (path.size() == 1) return ExtraKind::kFolder;
  RETURN_IF_ERROR(path.size() == 2 ? query::Query::ParseName(path[1]).status() : NoSuchName());
  return ExtraKind::kFile;
}

Status FindExtraFolder(OpenContainer& container, ExtraPath path) {
  if (path.empty()) return OkStatus();
  if (IsInCommonFolder(container.format(), path, kFindFolder)) return RequireLines(container);
  const Extra* const extra = ExtraOfFormat(container.format(), path);
  return extra == nullptr || extra->find == nullptr ? OkStatus()
                                                    : extra->find(container, path.subspan(1));
}

StatusOr<ExtraListing> ListExtras(OpenContainer& container, ExtraPath path) {
  if (path.empty()) return ListTop(container);
  const Extra* const extra = ExtraOfFormat(container.format(), path);
  return extra == nullptr ? ExtraListing() : extra->list(container, path.subspan(1));
}

StatusOr<uint64_t> SizeOfFile(OpenContainer& container, ExtraPath path, QueryFiles& queries) {
  const Extra* const extra = ExtraOfFormat(container.format(), path);
  if (extra != nullptr && extra->size != nullptr) return extra->size(container, path.subspan(1));
  // A size does not depend on the hashes, and `ls -l` must not wait for them.
  ASSIGN_OR_RETURN(const SlicedContent content,
                   path.empty() && container.has_view()
                       ? ContentOfView(container, container.GetUncheckedView())
                       : ContentOfFile(container, path, queries));
  return content.size();
}

StatusOr<SlicedContent> ContentOfFile(OpenContainer& container, ExtraPath path,
                                      QueryFiles& queries) {
  if (path.empty())
    return container.has_view() ? ContentOfView(container, container.GetView())
                                : container.version()->StoredContent();
  if (IsExtra(path, kSourceFile)) return container.version()->StoredContent();
  if (IsExtra(path, kInfoFile)) {
    ASSIGN_OR_RETURN(const Info info, DescribeContainer(container.engine(), container.version(),
                                                        InfoDetail::kQuick));
    return SlicedContent(info.json);
  }
  if (IsExtra(path, kPartialFile) && container.has_view()) {
    ASSIGN_OR_RETURN(const SeekIndexPtr partial, container.GetPartial());
    return SlicedContent(partial);
  }
  if (const Extra* const extra = ExtraOfFormat(container.format(), path)) {
    ASSIGN_OR_RETURN(SlicedContent content,
                     UnlessAllFails(extra->open(container, path.subspan(1))));
    RETURN_IF_ERROR(VerifyExtraOnce(container, *extra, path));
    return content;
  }
  ASSIGN_OR_RETURN(const QueryFile result, QueryOnFile(container, path, queries));
  return *result.content;
}

bool IsQueryOnFile(const Format& format, ExtraPath path) {
  return path.size() == 2 && IsInCommonFolder(format, path, kFindFolder);
}

StatusOr<QueryFile> QueryOnFile(OpenContainer& container, ExtraPath path, QueryFiles& queries,
                                const std::shared_ptr<GrowingResult>& before_growth) {
  if (before_growth == nullptr) RETURN_IF_ERROR(RequireLines(container));
  RETURN_IF_ERROR(container.CheckHashesAgain());
  ASSIGN_OR_RETURN(
      const IndexedVersionPtr innermost,
      OpenInnermost(container.engine(), container.version(), container.context().allowance));
  if (before_growth == nullptr) return queries.InFile(innermost, path[1], container.context());
  StatusOr<SlicedContent> content = before_growth->GoOn(innermost);
  if (!content.ok() && !absl::IsAborted(content.status()) && container.context().remark)
    container.context().remark(
        absl::StrCat("cannot follow it for now: ", content.status().message()));
  RETURN_IF_ERROR(content.status());
  return QueryFile{std::make_shared<const SlicedContent>(*std::move(content)), nullptr,
                   before_growth};
}

bool IsInMidWrite(IndexedVersion& version) {
  const LayoutPtr layout = version.layout.Peek();
  return layout != nullptr && layout->stop && layout->stop->cut &&
         version.history().WasWholeBelow(version.source()->size()) &&
         IsBeingWritten(version.stat());
}

}  // namespace framefs
