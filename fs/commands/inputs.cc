#include "fs/commands/inputs.h"

#include <dirent.h>

#include <algorithm>
#include <filesystem>

#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "formats/table.h"

namespace framefs {
namespace {

StatusOr<std::string> PathInTree(const std::string& argument) {
  std::error_code error;
  const std::string path = std::filesystem::canonical(argument, error);
  if (error) return FromErrno(error.value());
  return path.substr(1);
}

// A real file wins over an extra of the same name.
Input Locate(const std::string& argument) {
  Input input{.shown = argument};
  StatusOr<std::string> path = PathInTree(argument);
  for (size_t mark = argument.find("@/"); !path.ok() && mark != std::string::npos;
       mark = argument.find("@/", mark + 1)) {
    StatusOr<std::string> owner = PathInTree(argument.substr(0, mark));
    if (!owner.ok() || !CandidateFor(NameOf(*owner))) continue;
    path = std::move(owner);
    input.extra = absl::StrSplit(argument.substr(mark + 2), '/', absl::SkipEmpty());
    if (input.extra.empty()) path = Malformed("name an extra after @/, such as info.json");
  }
  input.failure = path.status();
  input.path = path.value_or("");
  return input;
}

class Collector {
 public:
  explicit Collector(Engine& engine) : engine_(engine) {}

  void Add(const std::string& argument) {
    Input input = Locate(argument);
    const StatusOr<FileStat> stat =
        input.failure.ok() ? engine_.tree.Stat(input.path) : input.failure;
    input.failure = stat.status();
    if (stat.ok()) {
      input.size = stat->size;
      input.requester = RequesterNear(stat->is_folder() ? input.path : FolderOf(input.path));
    }
    if (stat.ok() && stat->is_folder()) return Walk(input);
    inputs_.push_back(std::move(input));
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

  void Walk(const Input& folder) {
    StatusOr<std::vector<FolderEntry>> entries = engine_.tree.List(folder.path);
    if (!entries.ok()) {
      inputs_.push_back({.shown = folder.shown, .failure = entries.status()});
      return;
    }
    std::ranges::sort(*entries, {}, &FolderEntry::name);
    for (const FolderEntry& entry : *entries) {
      const bool candidate = CandidateFor(entry.name).has_value();
      if (!candidate && entry.type != DT_DIR && entry.type != DT_UNKNOWN) continue;
      Input child{.shown = JoinPath(folder.shown, entry.name),
                  .path = JoinPath(folder.path, entry.name),
                  .in_folder = true,
                  .requester = folder.requester};
      const StatusOr<FileStat> stat = engine_.tree.Stat(child.path);
      child.failure = stat.status();
      if (stat.ok() && stat->is_folder()) {
        Walk(child);
      } else if (stat.ok() ? candidate && stat->is_file() : !absl::IsNotFound(stat.status())) {
        child.size = stat.ok() ? stat->size : 0;
        inputs_.push_back(std::move(child));
      }
    }
  }

  Engine& engine_;
  absl::flat_hash_map<std::string, std::shared_ptr<KeyIndex>> scopes_;
  std::vector<Input> inputs_;
};

}  // namespace

std::vector<Input> CollectInputs(Engine& engine, const std::vector<std::string>& arguments) {
  Collector collector(engine);
  for (const std::string& argument : arguments) collector.Add(argument);
  return collector.Take();
}

}  // namespace framefs
