#include "fs/commands/follow_command.h"

#include <filesystem>

#include "formats/core/text.h"
#include "fs/commands/command_base.h"
#include "fs/commands/find_output.h"
#include "fs/commands/inputs.h"
#include "fs/follow/follower.h"

namespace framefs {
namespace {

// Where a path leads, as the engine's tree has it. Empty if that is nowhere.
std::string TargetOf(const std::string& path) {
  std::error_code ignored;
  return std::filesystem::canonical(path, ignored).relative_path();
}

// Not thread-safe.
class FollowRun : private CommandBase {
 public:
  FollowRun(const Options& options, ExitCode failure)
      : CommandBase(options, failure), failure_(failure) {}

  ExitCode Run(const std::vector<std::string>& paths, SearchRequest request,
               const FindFlags& flags) {
    const auto take = [&](const std::string& path, ByteSpan line) {
      return output_.Print(flags.names_files ? Printable(output_.Shown(path)) + ":" : "",
                           AsText(line));
    };
    FollowSettings settings{
        .request = std::move(request),
        .is_recursive = names_.options.recursive,
        .sinks = {take, [this] { return output_.Flush(); },
                  [&](const SearchResult& result) { output_.Tell(result, flags.drops_remarks); }}};
    InputFinder inputs(names_);
    for (const std::string& path : paths) {
      if (const Status added = Add(inputs.Locate(path), settings); !added.ok())
        output_.Complain(path, added);
    }
    if (settings.folders.empty() && settings.named_files.empty()) return failure_;
    const Status ended = CatchingExceptions([&] { return Follow(std::move(settings)); });
    return console_.is_closed() ? console_.exit_code() : output_.GiveUp(ended);
  }

 private:
  struct Link {
    std::string shown;
    std::string target;
  };

  Status Add(const Input& input, FollowSettings& settings) {
    RETURN_IF_ERROR(input.failure);
    const std::string source(WithoutTop(input.key.source));
    if (HasHolder(source) || !input.key.extra.empty())
      return Malformed("--follow takes a folder, a file or an archive, but nothing inside a file");
    ASSIGN_OR_RETURN(const FileStat stat, engine_.tree.Stat(source));
    if (!stat.is_folder()) {
      RETURN_IF_ERROR(OpenInput(engine_, input, /*goes_by_content=*/true).status());
    }
    (stat.is_folder() ? settings.folders : settings.named_files).insert(source);
    output_.AddArgument(input.key.source, input.shown);
    std::error_code ignored;
    std::string target = TargetOf(input.shown);
    if ("/" + target != std::filesystem::absolute(input.shown, ignored).lexically_normal())
      links_.push_back({input.shown, std::move(target)});
    return OkStatus();
  }

  Status Follow(FollowSettings settings) {
    Follower follower(engine_, std::move(settings));
    for (bool is_first = true;; is_first = false) {
      for (Link& link : links_) {
        const std::string now = TargetOf(link.shown);
        if (now.empty() || now == link.target) continue;
        output_.AddArgument(now, link.shown);
        follower.Redirect(std::exchange(link.target, now), now);
      }
      ASSIGN_OR_RETURN(const std::chrono::milliseconds pause, follower.Step());
      if (is_first) SaveAllStreamIndexes(engine_);
      if (!console_.WaitWhileOpen(pause)) return OkStatus();
    }
  }

  const ExitCode failure_;
  FindOutput output_{console_, failure_};
  std::vector<Link> links_;
};

}  // namespace

ExitCode RunFollow(const std::vector<std::string>& paths, query::Query query,
                   const Options& options, const FindFlags& flags, ExitCode failure) {
  return FollowRun(options, failure)
      .Run(paths, {.query = std::move(query), .time_fields = options.time_fields}, flags);
}

}  // namespace framefs
