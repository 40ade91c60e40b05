#include "fs/commands/inputs.h"

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>
#include <absl/strings/match.h>
#include <absl/strings/str_split.h>
#include <dirent.h>

#include <filesystem>

#include "formats/table.h"
#include "fs/names/name_resolver.h"

namespace framefs {
namespace {

StatusOr<std::string> PathInTree(const std::string& argument) {
  std::error_code error;
  const std::string path = std::filesystem::canonical(argument, error);
  if (error) return FromErrno(error.value());
  return path.substr(1);
}

// A file that exists, or else a view of one.
Status LocateFile(Engine& engine, const std::string& argument, Input& input) {
  const std::filesystem::path given(argument);
  StatusOr<std::string> path = PathInTree(argument);
  input.link_name = given.filename();
  if (absl::IsNotFound(path.status())) {
    ASSIGN_OR_RETURN(const std::string folder,
                     PathInTree(given.has_parent_path() ? given.parent_path() : "."));
    ViewNames views(engine, std::nullopt);
    ASSIGN_OR_RETURN(const std::optional<ViewNames::View> view,
                     views.Find(folder, input.link_name, Generation::kOnRequest));
    if (!view) return path.status();
    input.target = view->resolved.target;
    if (input.target.kind == EntryKind::kView) return OkStatus();
    ASSIGN_OR_RETURN(const auto linked,
                     views.FollowLink(input.target.source, Generation::kOnRequest));
    if (!linked) return path.status();
    input.target = {EntryKind::kView, linked->walk.file, {}, linked->identity.format};
    return OkStatus();
  }
  ASSIGN_OR_RETURN(input.target.source, std::move(path));
  return OkStatus();
}

bool HasCandidate(absl::string_view name, Generation latest) {
  const std::vector<Candidate> candidates = CandidatesFor(name);
  return (!candidates.empty() && candidates[0].view.generation <= latest) ||
         (latest == Generation::kOnRequest && absl::EndsWithIgnoreCase(name, ".tar"));
}

class Collector {
 public:
  Collector(Engine& engine, Generation latest) : engine_(engine), latest_(latest) {}

  void Add(const std::string& argument) {
    Input input = Locate(engine_, argument);
    if (input.failure.ok())
      input.requester =
          RequesterNear(input.is_folder ? input.target.source : FolderOf(input.target.source));
    if (!input.is_folder || !input.target.extra.empty()) return inputs_.push_back(std::move(input));
    top_ = input.target.source;
    linked_.clear();
    Walk(input);
  }

  std::vector<Input> Take() { return std::move(inputs_); }

 private:
  // With no mount to say what the tree is, it is the folder, then the one above it, as in a Xet
  // store, and then the working directory if that is higher still.
  Requester RequesterNear(absl::string_view folder) {
    const absl::string_view above = FolderOf(folder);
    const std::string here = PathInTree(".").value_or("");
    Requester requester;
    for (const absl::string_view top :
         {folder, above, absl::StartsWith(above, here + "/") ? absl::string_view(here) : ""}) {
      if (top.empty()) continue;  // never the whole machine
      std::shared_ptr<KeyIndex>& scope = scopes_[top];
      if (scope == nullptr) scope = std::make_shared<KeyIndex>(engine_.tree, std::string(top));
      requester.scopes.push_back(scope);
    }
    return requester;
  }

  void AddIfStore(Input folder) {
    const StatusOr<Identity> store = engine_.detector.IdentifyStore(folder.target.source);
    if (!store.ok() || store->format == nullptr) return;
    folder.target = {EntryKind::kView, folder.target.source, {}, store->format, true};
    folder.is_folder = false;
    folder.in_folder = true;
    inputs_.push_back(std::move(folder));
  }

  // Not a link to a file that the walk takes anyway.
  bool FollowLink(Input& link) {
    const StatusOr<std::string> path = PathInTree("/" + link.target.source);
    if (!path.ok() || !linked_.insert(*path).second) return false;
    link.target.source = *path;
    const bool is_walked = top_.empty() || absl::StartsWith(*path, top_ + "/");
    return !is_walked || engine_.detector.Identify(*path, latest_, Allowance::Instant())
                                 .value_or(Identity())
                                 .format == nullptr;
  }

  void Walk(const Input& folder) {
    StatusOr<std::vector<FolderEntry>> entries = engine_.tree.List(folder.target.source);
    if (!entries.ok())
      return inputs_.push_back({.shown = folder.shown, .failure = entries.status()});
    AddIfStore(folder);
    std::ranges::sort(*entries, {}, &FolderEntry::name);
    for (const FolderEntry& entry : *entries) {
      const bool candidate = HasCandidate(entry.name, latest_);
      if (!candidate && entry.type != DT_DIR && entry.type != DT_UNKNOWN) continue;
      Input child{.shown = JoinPath(folder.shown, entry.name),
                  .target = {.source = JoinPath(folder.target.source, entry.name)},
                  .link_name = entry.name,
                  .in_folder = true,
                  .requester = folder.requester};
      StatusOr<FileStat> stat = engine_.tree.Stat(child.target.source);
      if (stat.ok() && stat->is_folder()) {
        Walk(child);
        continue;
      }
      if (stat.ok() && candidate && S_ISLNK(stat->mode) && FollowLink(child))
        stat = engine_.tree.Stat(child.target.source);
      child.failure = stat.status();
      child.size = stat.ok() ? stat->size : 0;
      if (stat.ok() ? candidate && stat->is_file() : !absl::IsNotFound(stat.status()))
        inputs_.push_back(std::move(child));
    }
  }

  Engine& engine_;
  const Generation latest_;
  absl::flat_hash_map<std::string, std::shared_ptr<KeyIndex>> scopes_;
  std::string top_;
  absl::flat_hash_set<std::string> linked_;
  std::vector<Input> inputs_;
};

StatusOr<Identity> IdentifyInput(Engine& engine, const Input& input, Generation latest) {
  const Target& target = input.target;
  if (target.format != nullptr) return Identify(engine, target, Allowance::Unlimited());
  if (!target.extra.empty()) latest = Generation::kOnRequest;
  ASSIGN_OR_RETURN(Identity identity,
                   engine.detector.Identify(target.source, latest, Allowance::Unlimited()));
  for (const Candidate& candidate : CandidatesFor(input.link_name)) {
    if (identity.format != nullptr || candidate.view.generation > latest) break;
    ASSIGN_OR_RETURN(identity, engine.detector.IdentifyAs(target.source, *candidate.format,
                                                          Allowance::Unlimited()));
  }
  if (!identity.stat.is_file()) return absl::FailedPreconditionError("it is not a regular file");
  if (identity.format == nullptr) identity.format = &PlainFormat();
  return identity;
}

}  // namespace

// A real file wins over an extra of the same name.
Input Locate(Engine& engine, const std::string& argument) {
  Input input{.shown = argument};
  input.failure = LocateFile(engine, argument, input);
  for (size_t mark = argument.find("@/"); !input.failure.ok() && mark != std::string::npos;
       mark = argument.find("@/", mark + 1)) {
    Input owner{.shown = argument};
    if (!LocateFile(engine, mark == 0 ? "." : argument.substr(0, mark), owner).ok()) continue;
    input = std::move(owner);
    input.target.extra = absl::StrSplit(argument.substr(mark + 2), '/', absl::SkipEmpty());
    if (input.target.extra.empty())
      input.failure = Malformed("name an extra after @/, such as info.json");
  }
  if (!input.failure.ok()) return input;
  const StatusOr<FileStat> stat = engine.tree.Stat(input.target.source);
  input.failure = stat.status();
  input.size = stat.ok() ? stat->size : 0;
  input.is_folder = stat.ok() && stat->is_folder() && !input.target.is_store;
  return input;
}

std::vector<Input> CollectInputs(Engine& engine, const std::vector<std::string>& arguments,
                                 Generation latest) {
  Collector collector(engine, latest);
  for (const std::string& argument : arguments) collector.Add(argument);
  return collector.Take();
}

StatusOr<std::unique_ptr<OpenContainer>> OpenInput(Engine& engine, const Input& input,
                                                   Generation latest) {
  return RetryingOnChange([&]() -> StatusOr<std::unique_ptr<OpenContainer>> {
    ASSIGN_OR_RETURN(const Identity identity, IdentifyInput(engine, input, latest));
    Target target = input.target;
    target.format = identity.format;
    ASSIGN_OR_RETURN(VersionPtr version,
                     OpenVersion(engine, target, identity, Allowance::Unlimited()));
    return std::make_unique<OpenContainer>(engine, std::move(version), input.requester);
  });
}

}  // namespace framefs
