#include "fs/commands/find_command.h"

#include <unistd.h>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/match.h"
#include "absl/time/clock.h"
#include "cache/trees.h"
#include "formats/core/numbered_items.h"
#include "formats/core/text.h"
#include "formats/table.h"
#include "fs/commands/command_base.h"
#include "fs/commands/find_output.h"
#include "fs/commands/follow_command.h"
#include "fs/commands/inputs.h"
#include "fs/logs/file_kind.h"
#include "fs/query/search.h"

namespace framefs {
namespace {

constexpr ExitCode kNoMatch = ExitCode::kFailure;
constexpr ExitCode kTrouble = ExitCode::kWrongCall;

// One search over the paths of a command line. Not thread-safe.
class FindRun : private CommandBase {
 public:
  FindRun(std::vector<std::string> paths, const Options& options, ExitCode failure)
      : CommandBase(options, failure),
        paths_(std::move(paths)),
        failure_(failure),
        time_fields_(options.time_fields) {
    FillScope();
    uint64_t total = 0;
    for (const SearchScope::File& file : scope_.files) total += file.stat.size;
    console_.StartBar(true, total, engine_.stats.bytes_read).StartPass(total);
  }

  ExitCode List(const FindFlags& flags) {
    const StatusOr<SearchResult> result =
        Search(engine_, scope_, {.goal = SearchGoal::kKinds}, MatchSinks::None());
    if (!result.ok()) return GiveUp(result.status());
    std::string list;
    if (flags.lists_files) {
      for (const auto& [file, count] : result->searched) absl::StrAppend(&list, NameOf(file), "\n");
    }
    if (flags.lists_skipped) {
      for (const auto& [path, kind] : result->left_out)
        absl::StrAppend(&list, Printable(output_.Shown(path)), ": ", ReasonForLeavingOut(kind),
                        "\n");
    }
    return Finish(*result, list, !list.empty(), /*drops_remarks=*/true);
  }

  ExitCode Find(query::Query query, const FindFlags& flags) {
    const SearchRequest request{.query = std::move(query),
                                .time_fields = time_fields_,
                                .only_counts = flags.counts,
                                .shows_matches_at_once = !flags.counts};
    bool has_printed = false;
    const auto take = [&](size_t file, ByteSpan line) {
      if (!std::exchange(has_printed, true)) NoteWrongPaths();
      return output_.Print(flags.names_files ? NameOf(file) + ":" : "", AsText(line));
    };
    const auto search = [&] {
      return Search(engine_, scope_, request, {take, [this] { return output_.Flush(); }});
    };
    StatusOr<SearchResult> result = search();
    for (int tries = 1;
         tries < kTriesOfAQuery && !has_printed && result.ok() && HasMetAChange(result->failures);
         ++tries) {
      FillScope();
      result = search();
    }
    if (console_.is_closed()) return console_.exit_code();
    if (!result.ok()) return GiveUp(result.status());
    uint64_t total = 0;
    std::string counts;
    for (const auto& [file, count] : result->searched) {
      total += count;
      if (flags.counts && flags.names_files)
        absl::StrAppend(&counts, NameOf(file), ":", count, "\n");
    }
    if (flags.counts && !flags.names_files) absl::StrAppend(&counts, total, "\n");
    return Finish(*result, counts, total > 0, flags.drops_remarks);
  }

  ExitCode BuildFilters(const std::vector<std::string>& fields) {
    const StatusOr<SearchResult> result = Search(
        engine_, scope_,
        {.time_fields = time_fields_, .goal = SearchGoal::kFilters, .fields_to_index = fields},
        MatchSinks::None());
    if (!result.ok()) return GiveUp(result.status());
    if (engine_.index_store.failed_saves() > 0 || !result->all_filters_fit) console_.Fail(failure_);
    return Finish(*result, "", /*has_found=*/true, /*drops_remarks=*/false);
  }

 private:
  void FillScope() {
    scope_ = {};
    wrong_paths_.clear();
    InputFinder inputs(names_);
    for (const std::string& path : paths_) {
      if (const Status added = Add(inputs.Locate(path)); !added.ok())
        wrong_paths_.push_back({path, added});
    }
  }

  Status Add(const Input& input) {
    RETURN_IF_ERROR(input.failure);
    const EntryPtr entry = names_.Make(input.key);
    const std::string& source = input.key.source;
    const auto add_folder = [&](const std::string& folder) {
      scope_.AddFolder(engine_, folder, {}, names_.options.recursive);
      return OkStatus();
    };
    output_.AddArgument(source, input.shown);
    if (entry->traits.is_folder_of_sources) return add_folder(source);
    ASSIGN_OR_RETURN(IndexedVersionPtr version, input.key.extra.empty() && !entry->traits.is_folder
                                                    ? OpenSource(input)
                                                    : OpenExtra(*entry, input));
    if (input.key.extra.empty()) {
      OpenContainer container(engine_, version);
      ASSIGN_OR_RETURN(const FoundArchive archive, FindArchive(container));
      if (archive.format != nullptr) return add_folder(TopOfTreeIn(source));
    }
    const uint64_t extra = input.key.extra.empty() ? 0 : input.key.Hash();
    if (extra != 0) names_of_extras_[extra] = input.shown;
    scope_.AddFile(std::move(version), extra);
    return OkStatus();
  }

  StatusOr<IndexedVersionPtr> OpenSource(const Input& input) {
    ASSIGN_OR_RETURN(const std::unique_ptr<OpenContainer> container,
                     OpenInput(engine_, input, /*goes_by_content=*/true));
    return OpenInnermost(engine_, container->version(), WorkAllowance::Unlimited());
  }

  // An extra may have bytes of other files too, so nothing that is learnt of it is saved.
  StatusOr<IndexedVersionPtr> OpenExtra(const Entry& entry, const Input& input) {
    if (!entry.traits.is_versioned)
      return Malformed("find takes a folder of sources or a file, and this is neither");
    ASSIGN_OR_RETURN(const DetectedFile detected, entry.Detect(WorkAllowance::Unlimited()));
    ASSIGN_OR_RETURN(const ServedFile file, entry.Open(detected, input.context));
    OpenedSource extra{
        .path = input.key.source, .stat = file.detected.stat, .place = input.key.Hash()};
    extra.stat.link_count = 1;
    extra = SourceInside(engine_, file.version, extra, *file.content);
    ASSIGN_OR_RETURN(const std::string head, extra.bytes->ReadStart(Format::kProbeSize));
    const Format* const compression = CompressionOf(head);
    auto version = std::make_shared<IndexedVersion>(
        extra, compression != nullptr ? *compression : PlainFormat(), engine_.index_store);
    version->saves_nothing = true;
    return version;
  }

  std::string NameOf(size_t index) const {
    const SearchScope::File& file = scope_.files[index];
    const auto extra = names_of_extras_.find(file.extra);
    return Printable(extra != names_of_extras_.end() ? extra->second : output_.Shown(file.path));
  }

  void NoteWrongPaths() {
    for (const auto& [path, cause] : std::exchange(wrong_paths_, {})) output_.Complain(path, cause);
  }

  ExitCode GiveUp(const Status& cause) {
    NoteWrongPaths();
    return output_.GiveUp(cause);
  }

  ExitCode Finish(const SearchResult& result, absl::string_view last_lines, bool has_found,
                  bool drops_remarks) {
    NoteWrongPaths();
    output_.Print("", last_lines).IgnoreError();
    output_.Flush().IgnoreError();
    SaveAllStreamIndexes(engine_);
    // A path that could not be opened is the reason that there is nothing.
    output_.Tell(result, drops_remarks ||
                             (scope_.files.empty() && console_.exit_code() != ExitCode::kSuccess));
    if (!has_found) console_.Fail(kNoMatch);
    return console_.exit_code();
  }

  const std::vector<std::string> paths_;
  const ExitCode failure_;
  const std::vector<std::string> time_fields_;
  SearchScope scope_;
  absl::flat_hash_map<uint64_t, std::string> names_of_extras_;  // see SearchScope::File::extra
  // They are reported once the query is sure not to begin anew.
  std::vector<SearchScope::Failure> wrong_paths_;
  FindOutput output_{console_, failure_};
};

bool LooksLikeTerm(const std::string& word) {
  if (word.find_first_of("=<>~") != std::string::npos) return true;
  if (word == ".." || !absl::StrContains(word, "..")) return false;
  // A date may have slashes too.
  return !absl::StrContains(word, '/') || query::Query::ParseWords({&word, 1}).ok();
}

// The range that starts so long ago, as a term.
StatusOr<std::string> RangeSince(absl::string_view span) {
  using query::kDay, query::kHour, query::kMinute, query::kSecond;
  const int64_t now = absl::GetCurrentTimeNanos();
  for (const auto& [suffix, unit] :
       {std::pair("s", kSecond), {"m", kMinute}, {"h", kHour}, {"d", kDay}}) {
    const std::optional<uint64_t> count =
        absl::EndsWith(span, suffix) ? ParseNumber(absl::StripSuffix(span, suffix)) : std::nullopt;
    if (!count) continue;
    const auto since_1970 = static_cast<uint64_t>(now / unit);
    return query::FormatTime(now - static_cast<int64_t>(std::min(*count, since_1970)) * unit) +
           "..";
  }
  return Malformed("--since takes a whole number and s, m, h or d, as in 10m");
}

StatusOr<query::Query> QueryOf(std::vector<std::string> terms, const FindFlags& flags) {
  if (flags.since) {
    ASSIGN_OR_RETURN(terms.emplace_back(), RangeSince(*flags.since));
  }
  return query::Query::ParseWords(terms);
}

}  // namespace

ExitCode RunFind(const std::vector<std::string>& words, const Options& options,
                 const FindFlags& flags) {
  constexpr char kExample[] = "framefs find /var/log level=error 2026-01-05T14:30..14:35";
  // A folder may well be called date=2026-01-05, so what exists is a path, unless it comes last.
  const auto is_path = [&](const std::string& word) {
    const bool must_be_term =
        &word == &words.back() && !flags.only_lists() && !flags.since && !flags.follows;
    return !must_be_term && (!LooksLikeTerm(word) || access(word.c_str(), F_OK) == 0);
  };
  const auto first_term = std::ranges::find_if_not(words, is_path);
  StatusOr<query::Query> query = first_term == words.begin()
                                     ? Malformed("give a folder or a file, and then the terms")
                                     : QueryOf({first_term, words.end()}, flags);
  if (!query.ok()) {
    Report(absl::StrCat(query.status().message(), "; for example: ", kExample));
    return kTrouble;
  }
  const std::vector<std::string> paths(words.begin(), first_term);
  if (flags.follows) return RunFollow(paths, *std::move(query), options, flags, kTrouble);
  FindRun run(paths, options, kTrouble);
  return flags.only_lists() ? run.List(flags) : run.Find(*std::move(query), flags);
}

ExitCode IndexFields(const std::vector<std::string>& paths, const std::vector<std::string>& fields,
                     Options options) {
  options.engine.saves_cheap_indexes = true;
  return FindRun(paths, options, ExitCode::kFailure).BuildFilters(fields);
}

}  // namespace framefs
