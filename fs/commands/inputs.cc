#include "fs/commands/inputs.h"

#include <filesystem>

#include "cache/base/path_steps.h"
#include "cache/source_walk.h"
#include "cache/trees.h"
#include "formats/table.h"
#include "fs/extras/extras.h"
#include "fs/names/link_walk.h"

namespace framefs {
namespace {

constexpr WorkAllowance kNoHurry = WorkAllowance::Unlimited();

// Does for a path what the kernel does in a mount.
StatusOr<ResolvedEntry> ResolvePath(NameResolver& names, const std::string& absolute_path) {
  std::vector<ResolvedEntry> way = {{names.Make({})}};
  // The maker of an archive must not choose which other file is read.
  bool has_followed_member = false;
  for (PathSteps steps(absolute_path); !steps.empty();) {
    const std::string step = steps.TakeNext();
    const Entry& here = *way.back().entry;
    if (!here.traits.is_folder) return FromErrno(ENOTDIR);
    if (step == "/" || step == "..") {
      const bool is_at_top = here.traits.is_folder_of_sources && IsTop(here.key.source);
      if (has_followed_member && (step == "/" || is_at_top))
        return NoSuchName("the path leaves the archive, or has a link to no file in the archive");
      way.resize(step == "/" ? 1 : std::max<size_t>(way.size() - 1, 1));
      continue;
    }
    StatusOr<ResolvedEntry> found = here.Resolve(step, {});
    // What follows the @ of a link's name is meant for the file that the link leads to.
    std::string ending;
    for (size_t sign = step.find(kExtrasSign);
         absl::IsNotFound(found.status()) && sign != std::string::npos;
         sign = step.find(kExtrasSign, sign + 1)) {
      StatusOr<ResolvedEntry> link = here.Resolve(step.substr(0, sign), {});
      if (link.ok() && S_ISLNK(link->detected.stat.mode)) {
        found = std::move(link);
        ending = step.substr(sign);
      }
    }
    RETURN_IF_ERROR(found.status());
    if (!S_ISLNK(found->detected.stat.mode)) {
      way.push_back(*std::move(found));
      continue;
    }
    has_followed_member = has_followed_member || !here.traits.is_folder_on_disk;
    ASSIGN_OR_RETURN(const std::string text, found->entry->ReadLink({}));
    if (!steps.FollowLink(text + ending)) return FromErrno(ELOOP);
  }
  if (absolute_path.back() == '/' && !way.back().entry->traits.is_folder) return FromErrno(ENOTDIR);
  return std::move(way.back());
}

class InputVisitor final : public SourceWalk::Visitor {
 public:
  InputVisitor(Engine& engine, const Input& folder, bool goes_by_content,
               absl::FunctionRef<Status(Input)> take)
      : engine_(engine), folder_(folder), goes_by_content_(goes_by_content), take_(take) {}

  void OnFolder(const SourceTreePtr& tree, const std::string& path, const FolderEntries&) override {
    if (!OpenStoreTree(engine_, tree, path, kNoHurry).ok()) return;
    Input store = InputAt(path);
    store.key = EntryKey::OfView(TopOfTreeIn(path), &Stores().format);
    take_(std::move(store)).IgnoreError();
  }

  Status OnFile(SourceWalk::WalkedFile file) override {
    Input input = InputAt(file.path);
    const bool is_named =
        !CandidatesFor(input.link_name).empty() || NamePromisesContainer(input.link_name);
    if (is_named && S_ISLNK(file.stat.mode) && ResolveUnlessTaken(file.tree, input))
      file.stat = file.tree->Stat(input.key.source).value_or(FileStat());
    input.size = file.stat.size;
    const bool may_be_container =
        file.stat.is_file() &&
        (is_named || file.is_archive || (goes_by_content_ && HasOtherFormatInside(file.path)));
    return may_be_container ? take_(std::move(input)) : OkStatus();
  }

  void OnFailure(const std::string& path, const Status& cause) override {
    Input input = InputAt(path);
    input.failure = cause;
    take_(std::move(input)).IgnoreError();
  }

 private:
  Input InputAt(const std::string& path) const {
    return {.shown = ShownBelow(folder_.shown, folder_.key.source, path),
            .key = EntryKey::OfStoredFile(path),
            .link_name = std::string(NameOf(path)),
            .in_folder = true,
            .context = folder_.context};
  }

  bool HasOtherFormatInside(const std::string& path) const {
    const StatusOr<std::unique_ptr<OpenContainer>> file = OpenInput(engine_, InputAt(path));
    const InnerFormats inner =
        file.ok() ? (*file)->FindInnerFormats().value_or(InnerFormats()) : InnerFormats();
    return inner.archive != nullptr || inner.compression != nullptr;
  }

  // Points `link` at its file. False if it dangles, or if the walk takes that file anyway.
  bool ResolveUnlessTaken(const SourceTreePtr& tree, Input& link) {
    const std::string target =
        WalkLink(engine_.tree, *tree, link.key.source).value_or(LinkWalk()).file;
    if (target.empty() || !linked_.insert(target).second) return false;
    link.key.source = target;
    const std::string& top = folder_.key.source;
    if (!top.empty() && !absl::StartsWith(target, top + "/")) return true;
    const StatusOr<DetectedFile> file = goes_by_content_
                                            ? DetectByContent(engine_, target, kNoHurry)
                                            : Detect(engine_, target, kNoHurry);
    return file.value_or(DetectedFile()).format == nullptr;
  }

  Engine& engine_;
  const Input& folder_;
  const bool goes_by_content_;
  const absl::FunctionRef<Status(Input)> take_;
  absl::flat_hash_set<std::string> linked_;
};

StatusOr<DetectedFile> DetectInput(Engine& engine, const Input& input, bool goes_by_content) {
  const EntryKey& key = input.key;
  ASSIGN_OR_RETURN(const SourceTreePtr tree, TreeOf(engine, key.source, kNoHurry));
  if (key.format != nullptr && key.format != &PlainFormat())
    return engine.detector.DetectAs(tree, key.source, *key.format, kNoHurry);
  for (const absl::string_view name : {NameOf(key.source), absl::string_view(input.link_name)}) {
    ASSIGN_OR_RETURN(const DetectedFile detected,
                     engine.detector.Detect(tree, key.source, kNoHurry, name));
    if (detected.format != nullptr) return detected;
  }
  return goes_by_content ? DetectByContent(engine, key.source, kNoHurry)
                         : Detect(engine, key.source, kNoHurry);
}

}  // namespace

// With no mount to say what the tree is, it is the folder, then the one above it, as in a Xet
// store, and then the working directory if that is higher still.
OpenContext InputFinder::ContextNear(absl::string_view folder) {
  const absl::string_view above = FolderOf(folder);
  std::error_code ignored;
  const std::string here = std::filesystem::current_path(ignored).relative_path();
  OpenContext context;
  const absl::string_view higher_still =
      absl::StartsWith(above, here + "/") ? absl::string_view(here) : "";
  for (const absl::string_view top : {folder, above, higher_still}) {
    if (top.empty()) continue;  // never the whole machine
    std::shared_ptr<ContentHashLookup>& scope = scopes_[top];
    if (scope == nullptr) scope = std::make_shared<ContentHashLookup>(std::string(top));
    context.lookups.push_back(scope);
  }
  return context;
}

Input InputFinder::Locate(const std::string& argument) {
  const std::filesystem::path given(argument);
  std::error_code error;
  const std::string path = std::filesystem::absolute(given, error);
  const StatusOr<ResolvedEntry> found = error ? FromErrno(ENOENT) : ResolvePath(names_, path);
  Input input{.shown = argument, .link_name = given.filename(), .failure = found.status()};
  if (found.ok()) {
    input.key = found->entry->KeyForCommands();
    input.size = found->detected.stat.size;
    const absl::string_view on_disk = PathOnDisk(input.key.source);
    input.context =
        ContextNear(found->entry->traits.is_folder_on_disk ? on_disk : FolderOf(on_disk));
  } else if (argument == "-" || std::filesystem::exists(given, error)) {
    // /dev/stdin leads to a pipe that has no path.
    input.failure = absl::FailedPreconditionError(
        "framefs cannot read standard input or a pipe; save it to a file first");
  } else if (input.failure == NoSuchName()) {
    input.failure = FromErrno(ENOENT);
  }
  return input;
}

void InputFinder::ForEachIn(const Input& folder, WalkOptions options,
                            absl::FunctionRef<Status(Input)> take) {
  InputVisitor visitor(names_.engine, folder, options.goes_by_content, take);
  SourceWalk(names_.engine, {}, options.is_recursive, visitor).Walk(folder.key.source);
}

std::string ShownBelow(absl::string_view shown, absl::string_view top, absl::string_view path) {
  if (path.size() <= top.size()) return path == top ? std::string(shown) : "/" + ShownPath(path);
  return absl::StrCat(absl::StripSuffix(shown, "/"), top.empty() ? "/" : "",
                      ShownPath(path.substr(top.size())));
}

StatusOr<std::unique_ptr<OpenContainer>> OpenInput(Engine& engine, const Input& input,
                                                   bool goes_by_content) {
  return RetryingOnChange([&]() -> StatusOr<std::unique_ptr<OpenContainer>> {
    ASSIGN_OR_RETURN(const DetectedFile detected, DetectInput(engine, input, goes_by_content));
    if (!detected.stat.is_file()) return absl::FailedPreconditionError("it is not a regular file");
    ASSIGN_OR_RETURN(IndexedVersionPtr version,
                     engine.versions.Open(
                         input.key.source, detected,
                         detected.format != nullptr ? *detected.format : PlainFormat(), kNoHurry));
    return std::make_unique<OpenContainer>(engine, std::move(version), input.context);
  });
}

}  // namespace framefs
