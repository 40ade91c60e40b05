#include "fs/commands/inputs.h"

#include <dirent.h>

#include <filesystem>

#include "absl/container/flat_hash_map.h"
#include "absl/container/flat_hash_set.h"
#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "cache/base/path_steps.h"
#include "formats/table.h"

namespace framefs {
namespace {

StatusOr<std::string> PathInTree(const std::string& argument) {
  std::error_code error;
  const std::string path = std::filesystem::canonical(argument, error);
  if (!error) return path.substr(1);
  // /dev/stdin leads to a pipe that has no path.
  if (std::error_code ignored; argument == "-" || std::filesystem::exists(argument, ignored)) {
    return absl::FailedPreconditionError(
        "framefs cannot read standard input or a pipe; save it to a file first");
  }
  return FromErrno(error.value());
}

// A file that exists, or else a view of one, by any name that a mount has for it.
Status LocateFile(NameResolver& names, const std::string& argument, Input& input) {
  const std::filesystem::path given(argument);
  input.link_name = given.filename();
  StatusOr<std::string> path = PathInTree(argument);
  if (!absl::IsNotFound(path.status())) {
    ASSIGN_OR_RETURN(input.entry.source, std::move(path));
    return OkStatus();
  }
  ASSIGN_OR_RETURN(const std::string folder,
                   PathInTree(given.has_parent_path() ? given.parent_path() : "."));
  const StatusOr<ResolvedEntry> resolved =
      names.Resolve({.source = folder}, input.link_name, WorkAllowance::Unlimited());
  if (!resolved.ok())
    return absl::IsNotFound(resolved.status()) ? path.status() : resolved.status();
  const MountEntry& entry = resolved->entry;
  if (entry.kind == EntryKind::kView) {
    input.entry = entry;
    return OkStatus();
  }
  if (entry.kind != EntryKind::kViewLink || !entry.extra.empty()) return path.status();
  ASSIGN_OR_RETURN(const auto linked, names.views().FollowLink(entry.source));
  if (!linked) return path.status();
  input.entry = {EntryKind::kView, linked->walk.file, {}, linked->detected.format};
  return OkStatus();
}

// A real file wins over an extra of the same name.
Input LocateFileOrExtra(NameResolver& names, const std::string& path) {
  Input input;
  input.failure = LocateFile(names, path, input);
  for (size_t sign = path.find("@/"); !input.failure.ok() && sign != std::string::npos;
       sign = path.find("@/", sign + 1)) {
    Input owner;
    if (!LocateFile(names, sign == 0 ? "." : path.substr(0, sign), owner).ok()) continue;
    input = std::move(owner);
    input.entry.extra = absl::StrSplit(path.substr(sign + 2), '/', absl::SkipEmpty());
    std::erase(input.entry.extra, ".");
    if (input.entry.extra.empty())
      input.failure = Malformed("name an extra after @/, such as info.json");
  }
  return input;
}

// A link to a view or an extra dangles in the source, but works in a mount. This puts the text of
// the first such link in its place. Nothing if the path has none.
std::optional<std::string> WithDanglingLinkFollowed(const std::filesystem::path& path) {
  std::filesystem::path followed;
  bool has_followed = false;
  for (const std::filesystem::path& step : path) {
    followed /= step;
    std::error_code error;
    if (has_followed || std::filesystem::exists(followed, error)) continue;
    const std::filesystem::path text = std::filesystem::read_symlink(followed, error);
    if (error) return std::nullopt;
    followed = followed.parent_path() / text;
    has_followed = true;
  }
  return has_followed ? std::optional(followed.native()) : std::nullopt;
}

bool HasCandidate(absl::string_view name) {
  return !CandidatesFor(name).empty() || NamePromisesContainer(name);
}

class InputCollector {
 public:
  explicit InputCollector(Engine& engine) : engine_(engine) {}

  void Add(const std::string& argument) {
    Input input = Locate(engine_, names_, argument);
    if (input.failure.ok())
      input.context =
          ContextNear(input.is_folder ? input.entry.source : FolderOf(input.entry.source));
    if (!input.is_folder || !input.entry.extra.empty()) return inputs_.push_back(std::move(input));
    top_ = input.entry.source;
    linked_.clear();
    Walk(input);
  }

  std::vector<Input> Take() { return std::move(inputs_); }

 private:
  // With no mount to say what the tree is, it is the folder, then the one above it, as in a Xet
  // store, and then the working directory if that is higher still.
  OpenContext ContextNear(absl::string_view folder) {
    const absl::string_view above = FolderOf(folder);
    const std::string here = PathInTree(".").value_or("");
    OpenContext context;
    const absl::string_view higher_still =
        absl::StartsWith(above, here + "/") ? absl::string_view(here) : "";
    for (const absl::string_view top : {folder, above, higher_still}) {
      if (top.empty()) continue;  // never the whole machine
      std::shared_ptr<ContentHashLookup>& scope = scopes_[top];
      if (scope == nullptr)
        scope = std::make_shared<ContentHashLookup>(engine_.tree, std::string(top));
      context.lookups.push_back(scope);
    }
    return context;
  }

  void AddIfStore(Input folder) {
    const StatusOr<DetectedFile> store = engine_.detector.DetectStore(folder.entry.source);
    if (!store.ok() || store->format == nullptr) return;
    folder.entry = {EntryKind::kView, folder.entry.source, {}, store->format, true};
    folder.is_folder = false;
    folder.in_folder = true;
    inputs_.push_back(std::move(folder));
  }

  // Points `link` at its file. False if it dangles, or if the walk takes that file anyway.
  bool ResolveUnlessTaken(Input& link) {
    const StatusOr<std::string> path = PathInTree("/" + link.entry.source);
    if (!path.ok() || !linked_.insert(*path).second) return false;
    link.entry.source = *path;
    const bool is_walked = top_.empty() || absl::StartsWith(*path, top_ + "/");
    return !is_walked || engine_.detector.Detect(*path, WorkAllowance::Instant())
                                 .value_or(DetectedFile())
                                 .format == nullptr;
  }

  void Walk(const Input& folder) {
    StatusOr<std::vector<FolderEntry>> entries = engine_.tree.List(folder.entry.source);
    if (!entries.ok())
      return inputs_.push_back({.shown = folder.shown, .failure = entries.status()});
    AddIfStore(folder);
    std::ranges::sort(*entries, {}, &FolderEntry::name);
    for (const FolderEntry& listed : *entries) {
      const bool candidate = HasCandidate(listed.name);
      if (!candidate && listed.type != DT_DIR && listed.type != DT_UNKNOWN) continue;
      Input child{.shown = JoinPath(folder.shown, listed.name),
                  .entry = {.source = JoinPath(folder.entry.source, listed.name)},
                  .link_name = listed.name,
                  .in_folder = true,
                  .context = folder.context};
      StatusOr<FileStat> stat = engine_.tree.Stat(child.entry.source);
      if (stat.ok() && stat->is_folder()) {
        Walk(child);
        continue;
      }
      if (stat.ok() && candidate && S_ISLNK(stat->mode) && ResolveUnlessTaken(child))
        stat = engine_.tree.Stat(child.entry.source);
      child.failure = stat.status();
      child.size = stat.ok() ? stat->size : 0;
      const bool may_be_container = stat.ok() && candidate && stat->is_file();
      const bool has_failed = !stat.ok() && !absl::IsNotFound(stat.status());
      if (may_be_container || has_failed) inputs_.push_back(std::move(child));
    }
  }

  Engine& engine_;
  NameResolver names_{engine_, std::nullopt};
  absl::flat_hash_map<std::string, std::shared_ptr<ContentHashLookup>> scopes_;
  std::string top_;
  absl::flat_hash_set<std::string> linked_;
  std::vector<Input> inputs_;
};

StatusOr<DetectedFile> DetectInput(Engine& engine, const Input& input) {
  const MountEntry& entry = input.entry;
  if (entry.format != nullptr) return Detect(engine, entry, WorkAllowance::Unlimited());
  ASSIGN_OR_RETURN(DetectedFile detected,
                   engine.detector.Detect(entry.source, WorkAllowance::Unlimited()));
  for (const Candidate& candidate : CandidatesFor(input.link_name)) {
    if (detected.format != nullptr) break;
    ASSIGN_OR_RETURN(detected, engine.detector.DetectAs(entry.source, *candidate.format,
                                                        WorkAllowance::Unlimited()));
  }
  if (!detected.stat.is_file()) return absl::FailedPreconditionError("it is not a regular file");
  if (detected.format == nullptr) detected.format = &PlainFormat();
  return detected;
}

}  // namespace

Input Locate(Engine& engine, NameResolver& names, const std::string& argument) {
  Input input = LocateFileOrExtra(names, argument);
  std::optional<std::string> path = argument;
  for (int links = 0; absl::IsNotFound(input.failure) && links < kMostLinksInAPath; ++links) {
    path = WithDanglingLinkFollowed(*path);
    if (!path) break;
    input = LocateFileOrExtra(names, *path);
  }
  input.shown = argument;
  if (!input.failure.ok()) return input;
  const StatusOr<FileStat> stat = engine.tree.Stat(input.entry.source);
  input.failure = stat.status();
  input.size = stat.ok() ? stat->size : 0;
  input.is_folder = stat.ok() && stat->is_folder() && !input.entry.is_folder_of_parts;
  return input;
}

std::vector<Input> CollectInputs(Engine& engine, const std::vector<std::string>& arguments) {
  InputCollector collector(engine);
  for (const std::string& argument : arguments) collector.Add(argument);
  return collector.Take();
}

StatusOr<std::unique_ptr<OpenContainer>> OpenInput(Engine& engine, const Input& input) {
  return RetryingOnChange([&]() -> StatusOr<std::unique_ptr<OpenContainer>> {
    ASSIGN_OR_RETURN(const DetectedFile detected, DetectInput(engine, input));
    MountEntry entry = input.entry;
    entry.format = detected.format;
    ASSIGN_OR_RETURN(IndexedVersionPtr version,
                     OpenVersion(engine, entry, detected, WorkAllowance::Unlimited()));
    return std::make_unique<OpenContainer>(engine, std::move(version), input.context);
  });
}

}  // namespace framefs
