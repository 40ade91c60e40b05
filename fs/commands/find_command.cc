#include "fs/commands/find_command.h"

#include <absl/strings/match.h>
#include <fcntl.h>
#include <unistd.h>

#include "formats/core/text.h"
#include "fs/commands/console.h"
#include "fs/commands/inputs.h"
#include "fs/query/search.h"

namespace framefs {
namespace {

constexpr ExitCode kNoMatch = ExitCode::kFailure;
constexpr ExitCode kTrouble = ExitCode::kWrongCall;

// One search over the paths of a command line. Not thread-safe.
class Finder {
 public:
  Finder(const std::vector<std::string>& paths, const Options& options, ExitCode failure)
      : failure_(failure),
        console_(failure),
        engine_(Fd(open("/", O_PATH | O_DIRECTORY | O_CLOEXEC)), "/", options.engine,
                [this](const std::string& warning) { console_.Complain(warning); }) {
    for (const std::string& path : paths) Note(path, Add(Locate(engine_, path)));
    uint64_t total = 0;
    for (const SearchScope::File& file : scope_.files) total += file.stat.size;
    console_.StartBar(true, total, engine_.stats.bytes_read).StartPass(total);
  }
  ~Finder() { console_.EndBar(); }

  ExitCode List() {
    const SearchResult result = ListSearched(engine_, scope_);
    for (const size_t file : result.searched) absl::StrAppend(&output_, NameOf(file), "\n");
    return Finish(result, !result.searched.empty());
  }

  ExitCode Find(query::Query query, FindFlags flags) {
    constexpr size_t kBatch = 64 * kKiB;
    std::vector<uint64_t> counts(scope_.files.size());
    uint64_t total = 0;
    const auto sink = [&](size_t file, ByteSpan line) {
      ++counts[file];
      ++total;
      if (flags.counts) return OkStatus();
      if (flags.names_files) absl::StrAppend(&output_, NameOf(file), ":");
      absl::StrAppend(&output_, AsText(line));
      return output_.size() < kBatch ? OkStatus() : Flush();
    };
    const StatusOr<SearchResult> result =
        Search(engine_, scope_, {std::move(query)}, sink, [this] { return Flush(); });
    if (console_.is_closed()) return console_.exit_code();
    if (!result.ok()) return GiveUp(result.status());
    if (flags.counts && !flags.names_files) absl::StrAppend(&output_, total, "\n");
    for (const size_t file : result->searched) {
      if (flags.counts && flags.names_files)
        absl::StrAppend(&output_, NameOf(file), ":", counts[file], "\n");
    }
    return Finish(*result, total > 0);
  }

  ExitCode Learn(const std::vector<std::string>& fields) {
    const StatusOr<SearchResult> result = Search(
        engine_, scope_, {.fields_to_learn = fields}, [](size_t, ByteSpan) { return OkStatus(); },
        OkStatus);
    if (engine_.store.failed_saves() > 0) console_.Fail(failure_);
    return result.ok() ? Finish(*result, true) : GiveUp(result.status());
  }

 private:
  Status Add(const Input& input) {
    RETURN_IF_ERROR(input.failure);
    if (!input.target.extra.empty())
      return Malformed("give a file or a folder, and then the terms");
    shown_.emplace_back(input.target.source, input.shown);
    if (input.is_folder) {
      scope_.AddFolder(engine_.tree, input.target.source);
      return OkStatus();
    }
    ASSIGN_OR_RETURN(const std::unique_ptr<OpenContainer> container,
                     OpenInput(engine_, input, Generation::kOnRequest));
    scope_.AddFile(container->version());
    return OkStatus();
  }

  // As the user would write it.
  std::string Shown(const std::string& path) const {
    for (const auto& [top, shown] : shown_) {
      if (path == top) return shown;
      if (top.empty() || absl::StartsWith(path, top + "/"))
        return JoinPath(shown, path.substr(top.empty() ? 0 : top.size() + 1));
    }
    return "/" + path;
  }

  std::string NameOf(size_t file) const { return Printable(Shown(scope_.files[file].path)); }

  void Note(const std::string& shown, const Status& status) {
    if (status.ok()) return;
    console_.Complain(absl::StrCat(shown, ": ", status.message()));
    console_.Fail(failure_);
  }

  Status Flush() {
    Status status = output_.empty() ? OkStatus() : console_.PrintLines(output_);
    output_.clear();
    return status;
  }

  ExitCode GiveUp(const Status& cause) {
    Flush().IgnoreError();
    console_.Complain(std::string(cause.message()));
    return failure_;
  }

  ExitCode Finish(const SearchResult& result, bool has_found) {
    Flush().IgnoreError();
    SaveAllRecords(engine_);
    if (!result.slip.empty() && console_.exit_code() == ExitCode::kSuccess)
      console_.Complain(result.slip);
    for (const auto& [path, cause] : result.failures) Note(Shown(path), cause);
    if (!has_found) console_.Fail(kNoMatch);
    return console_.exit_code();
  }

  const ExitCode failure_;
  Console console_;
  Engine engine_;
  SearchScope scope_;
  std::vector<std::pair<std::string, std::string>>
      shown_;  // paths in the tree, and as they were given
  std::string output_;
};

bool LooksLikeTerm(const std::string& word) {
  const bool is_range =
      absl::StrContains(word, "..") && !absl::StrContains(word, '/') && word != "..";
  return is_range || word.find_first_of("=<>") != std::string::npos;
}

}  // namespace

ExitCode RunFind(const std::vector<std::string>& words, const Options& options, FindFlags flags) {
  constexpr char kExample[] = "framefs find /var/log level=error 14:30..14:35";
  // A folder may well be called date=2026-01-05, so what exists is a path, unless it comes last.
  const auto is_path = [&](const std::string& word) {
    const bool must_be_term = &word == &words.back() && !flags.lists_files;
    return !must_be_term && (!LooksLikeTerm(word) || access(word.c_str(), F_OK) == 0);
  };
  const auto first_term = std::ranges::find_if_not(words, is_path);
  query::Query query;
  Status status = first_term == words.begin()
                      ? Malformed("give a folder or a file, and then the terms")
                      : OkStatus();
  for (auto word = first_term; word != words.end(); ++word) status.Update(query.AddWord(*word));
  if (!status.ok()) {
    Report(absl::StrCat(status.message(), "; for example: ", kExample));
    return kTrouble;
  }
  Finder finder({words.begin(), first_term}, options, kTrouble);
  return flags.lists_files ? finder.List() : finder.Find(std::move(query), flags);
}

ExitCode LearnFields(const std::vector<std::string>& paths, const std::vector<std::string>& fields,
                     Options options) {
  options.engine.saves_cheap_indexes = true;
  return Finder(paths, options, ExitCode::kFailure).Learn(fields);
}

}  // namespace framefs
