#include "fs/commands/inputs.h"

#include <dirent.h>

#include <filesystem>

#include "cache/base/path_steps.h"
#include "cache/store_tree.h"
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
  for (PathSteps steps(absolute_path); !steps.empty();) {
    const std::string step = steps.TakeNext();
    const Entry& here = *way.back().entry;
    if (!here.traits.is_folder) return FromErrno(ENOTDIR);
    if (step == "/" || step == "..") {
      if (here.key.is_in_archive() && (step == "/" || here.key.kind == EntryKind::kArchiveTop))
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
    ASSIGN_OR_RETURN(const std::string text, found->entry->ReadLink({}));
    if (!steps.FollowLink(text + ending)) return FromErrno(ELOOP);
  }
  return std::move(way.back());
}

bool HasCandidate(absl::string_view name) {
  return !CandidatesFor(name).empty() || NamePromisesContainer(name);
}

class InputCollector {
 public:
  explicit InputCollector(NameResolver& names) : names_(names), engine_(names.engine) {}

  void Add(const std::string& argument) {
    Input input = Locate(names_, argument);
    const bool is_folder =
        input.failure.ok() && names_.Make(input.key)->traits.is_folder_of_sources;
    const absl::string_view on_disk = PathOnDisk(input.key.source);
    if (input.failure.ok())
      input.context =
          ContextNear(input.key.kind == EntryKind::kFolder ? on_disk : FolderOf(on_disk));
    if (!is_folder) return inputs_.push_back(std::move(input));
    top_ = input.key.source;
    linked_.clear();
    Walk(input);
  }

  std::vector<Input> Take() { return std::move(inputs_); }

 private:
  // With no mount to say what the tree is, it is the folder, then the one above it, as in a Xet
  // store, and then the working directory if that is higher still.
  OpenContext ContextNear(absl::string_view folder) {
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

  // Points `link` at its file. False if it dangles, or if the walk takes that file anyway.
  bool ResolveUnlessTaken(const SourceTreePtr& tree, Input& link) {
    const std::optional<LinkWalk> walk =
        WalkLink(engine_.tree, *tree, link.key.source).value_or(std::nullopt);
    if (!walk || !linked_.insert(walk->file).second) return false;
    link.key.source = walk->file;
    const bool is_walked = top_.empty() || absl::StartsWith(walk->file, top_ + "/");
    return !is_walked ||
           engine_.detector.Detect(tree, walk->file, kNoHurry).value_or(DetectedFile()).format ==
               nullptr;
  }

  void Walk(const Input& folder) {
    const std::string& path = folder.key.source;
    const StatusOr<SourceTreePtr> tree = TreeOf(engine_, path, kNoHurry);
    if (tree.ok() && OpenStoreTree(engine_, *tree, path, kNoHurry).ok()) {
      inputs_.push_back(
          {.shown = folder.shown,
           .key = folder.key.Beside(EntryKind::kView, TopOfTreeIn(path), &Stores().format()),
           .in_folder = true,
           .context = folder.context});
    }
    const auto add = [&](const FolderEntry& listed) {
      const bool candidate = HasCandidate(listed.name);
      if (!candidate && listed.type != DT_DIR && listed.type != DT_UNKNOWN) return;
      Input child{
          .shown = JoinPath(folder.shown, listed.name),
          .key = folder.key.Beside(EntryKind::kPlain, JoinPath(path, listed.name), &PlainFormat()),
          .link_name = listed.name,
          .in_folder = true,
          .context = folder.context};
      StatusOr<FileStat> stat = (*tree)->Stat(child.key.source);
      if (stat.ok() && stat->is_folder()) return Walk(child);
      if (stat.ok() && candidate && S_ISLNK(stat->mode) && ResolveUnlessTaken(*tree, child))
        stat = (*tree)->Stat(child.key.source);
      child.failure = stat.status();
      child.size = stat.ok() ? stat->size : 0;
      const bool may_be_container = stat.ok() && candidate && stat->is_file();
      const bool has_failed = !stat.ok() && !absl::IsNotFound(stat.status());
      if (may_be_container || has_failed) inputs_.push_back(std::move(child));
    };
    const Status listed = tree.ok() ? (*tree)->ForEachIn(path, add) : tree.status();
    if (!listed.ok()) inputs_.push_back({.shown = folder.shown, .failure = listed});
  }

  NameResolver& names_;
  Engine& engine_;
  absl::flat_hash_map<std::string, std::shared_ptr<ContentHashLookup>> scopes_;
  std::string top_;
  absl::flat_hash_set<std::string> linked_;
  std::vector<Input> inputs_;
};

StatusOr<DetectedFile> DetectInput(Engine& engine, const Input& input) {
  const EntryKey& key = input.key;
  ASSIGN_OR_RETURN(const SourceTreePtr tree, TreeOf(engine, key.source, kNoHurry));
  if (key.format != nullptr && key.format != &PlainFormat())
    return engine.detector.DetectAs(tree, key.source, *key.format, kNoHurry);
  ASSIGN_OR_RETURN(const DetectedFile detected, engine.detector.Detect(tree, key.source, kNoHurry));
  if (detected.format != nullptr) return detected;
  return engine.detector.Detect(tree, key.source, kNoHurry, input.link_name);
}

}  // namespace

Input Locate(NameResolver& names, const std::string& argument) {
  const std::filesystem::path given(argument);
  std::error_code error;
  const std::string path = std::filesystem::absolute(given, error);
  const StatusOr<ResolvedEntry> found = error ? FromErrno(ENOENT) : ResolvePath(names, path);
  Input input{.shown = argument, .link_name = given.filename(), .failure = found.status()};
  if (found.ok()) {
    input.key = found->entry->key;
    input.size = found->detected.stat.size;
  } else if (argument == "-" || std::filesystem::exists(given, error)) {
    // /dev/stdin leads to a pipe that has no path.
    input.failure = absl::FailedPreconditionError(
        "framefs cannot read standard input or a pipe; save it to a file first");
  } else if (input.failure == NoSuchName()) {
    input.failure = FromErrno(ENOENT);
  }
  return input;
}

std::vector<Input> CollectInputs(NameResolver& names, const std::vector<std::string>& arguments) {
  InputCollector collector(names);
  for (const std::string& argument : arguments) collector.Add(argument);
  return collector.Take();
}

StatusOr<std::unique_ptr<OpenContainer>> OpenInput(Engine& engine, const Input& input) {
  return RetryingOnChange([&]() -> StatusOr<std::unique_ptr<OpenContainer>> {
    ASSIGN_OR_RETURN(const DetectedFile detected, DetectInput(engine, input));
    if (!detected.stat.is_file()) return absl::FailedPreconditionError("it is not a regular file");
    ASSIGN_OR_RETURN(IndexedVersionPtr version,
                     engine.versions.Open(
                         input.key.source, detected,
                         detected.format != nullptr ? *detected.format : PlainFormat(), kNoHurry));
    return std::make_unique<OpenContainer>(engine, std::move(version), input.context);
  });
}

}  // namespace framefs
