#include "fs/commands/commands.h"

#include <unistd.h>

#include "absl/strings/match.h"
#include "cache/trees.h"
#include "formats/table.h"
#include "fs/commands/command_base.h"
#include "fs/commands/inputs.h"
#include "fs/commands/verify_report.h"
#include "fs/extras/extras.h"
#include "fs/extras/info.h"
#include "fs/logs/file_kind.h"

namespace framefs {
namespace {

uint64_t TotalSizeOf(const std::vector<Input>& inputs) {
  uint64_t size = 0;
  for (const Input& input : inputs) size += input.size;
  return size;
}

// One run of one command. Not thread-safe.
class CommandRun : private CommandBase {
 public:
  CommandRun(Command command, const std::vector<std::string>& paths, const Options& options,
             bool json)
      : CommandBase(options, ExitCode::kFailure),
        command_(command),
        json_(json),
        inputs_(CollectInputs(paths)),
        // What cat prints to the same terminal would be mixed with the bar.
        bar_(console_.StartBar(command != Command::kCat || isatty(STDOUT_FILENO) == 0,
                               TotalSizeOf(inputs_), engine_.stats.bytes_read)) {}

  ExitCode Run(bool expects_containers) {
    for (const Input& input : inputs_) {
      bar_.StartPass(input.size);
      if (!RunAndReport(input).ok()) break;
    }
    if (!has_found_container_ && expects_containers)
      console_.Complain("found no file that framefs decodes");
    if (command_ == Command::kIndex && engine_.index_store.failed_saves() > 0)
      console_.Fail(ExitCode::kFailure);
    return console_.exit_code();
  }

 private:
  bool goes_into_archives() const {
    return names_.options.recursive &&
           (command_ == Command::kIndex || command_ == Command::kVerify);
  }
  bool walks_by_content() const { return command_ == Command::kVerify || goes_into_archives(); }

  // The members of an archive are found only when its turn has come.
  std::vector<Input> CollectInputs(const std::vector<std::string>& paths) {
    std::vector<Input> inputs;
    const auto add = [&](Input input) {
      inputs.push_back(std::move(input));
      return OkStatus();
    };
    for (const std::string& path : paths) {
      Input input = finder_.Locate(path);
      if (input.failure.ok() && names_.Make(input.key)->traits.is_folder_on_disk) {
        finder_.ForEachIn(input, {.goes_by_content = walks_by_content()}, add);
      } else {
        inputs.push_back(std::move(input));
      }
    }
    return inputs;
  }

  // It fails once the output has been closed.
  Status RunAndReport(const Input& input) {
    // A walk meets the damage of an archive that has just been reported.
    if (!input.failure.ok() && input.key.source == last_failed_) return OkStatus();
    const Status status = CatchingExceptions([&] { return RunOnInput(input); });
    SaveAllStreamIndexes(engine_);
    if (console_.is_closed()) return absl::CancelledError("the output has been closed");
    if (!status.ok()) ReportFailure(input, status);
    if (goes_into_archives() && input.failure.ok() && !is_in_walk_ && input.key.extra.empty() &&
        IsArchiveAt(engine_, input.key.source)) {
      Input top = input;
      top.shown += "@/files";
      top.key = input.key.Entered(WayIntoArchive::kFiles);
      RunOnMembers(top);
    }
    return OkStatus();
  }

  void ReportFailure(const Input& input, const Status& status) {
    has_found_container_ = true;
    if (input.failure.ok()) last_failed_ = input.key.source;
    console_.Fail(absl::IsInvalidArgument(status) ? ExitCode::kWrongCall : ExitCode::kFailure);
    if (command_ == Command::kVerify && json_) {
      console_.PrintLines(Unreadable(input.shown, status).AsJson()).IgnoreError();
    } else {
      console_.Complain(absl::StrCat(input.shown, ": ", status.message()));
    }
  }

  void RunOnMembers(const Input& folder) {
    is_in_walk_ = true;
    finder_.ForEachIn(folder, {walks_by_content(), goes_into_archives()},
                      [this](const Input& member) { return RunAndReport(member); });
    is_in_walk_ = false;
  }

  Status RunOnInput(const Input& input) {
    RETURN_IF_ERROR(input.failure);
    const EntryPtr entry = names_.Make(input.key);
    // A restore gets what the archive has.
    if (command_ == Command::kCat && input.key.is_listed_as_stored()) return Cat(input, *entry);
    if (entry->traits.is_folder_of_sources) {
      RunOnMembers(input);
      return OkStatus();
    }
    if (!input.key.extra.empty() || entry->traits.is_folder) {
      if (command_ != Command::kCat) return Malformed("only cat and find take an extra");
      return Cat(input, *entry);
    }
    // tar goes by the first bytes, so a backup script may never notice that it has left out .gz.
    const bool goes_by_content =
        command_ != Command::kCat &&
        (!NamePromisesContainer(input.link_name) || IsNamedAsArchive(input.link_name));
    ASSIGN_OR_RETURN(const std::unique_ptr<OpenContainer> container,
                     OpenInput(engine_, input, goes_by_content));
    if (AppliesTo(*container)) {
      has_found_container_ = true;
      return RunOnContainer(input, *container);
    }
    if (command_ == Command::kVerify && NamePromisesContainer(input.link_name)) {
      ASSIGN_OR_RETURN(const Verification result,
                       VerifyMisnamed(*container->source(), input.link_name, input.shown));
      return Report(input, result);
    }
    const std::string reason = WhyNoContainer(input, *container);
    if (input.in_folder) {
      if (!reason.empty() && command_ == Command::kVerify)
        console_.Complain(absl::StrCat(input.shown, ": skipped: ", reason));
      return OkStatus();
    }
    if (command_ != Command::kCat) {
      return absl::FailedPreconditionError(
          reason.empty() ? "its name and first bytes are not those of a container" : reason);
    }
    // As in a mount, what is no container passes through.
    return Cat(input, *names_.Make(EntryKey::OfStoredFile(input.key.source)));
  }

  bool AppliesTo(OpenContainer& container) const {
    if (command_ == Command::kCat) return container.has_view();
    if (&container.format() == &PlainFormat())
      return FindArchive(container).value_or(FoundArchive()).format != nullptr;
    return container.format().shown() != Format::Shown::kAsItIs || command_ == Command::kVerify;
  }

  // Why a file whose name suggests a container is taken for none.
  static std::string WhyNoContainer(const Input& input, const OpenContainer& container) {
    const std::vector<Candidate> candidates = CandidatesFor(input.link_name);
    // A name of hex digits alone is weak evidence.
    if (&container.format() != &PlainFormat() || candidates.empty() ||
        !absl::StrContains(input.link_name, '.'))
      return "";
    return absl::StrCat("its name and first bytes are not those of a container: a ",
                        SuffixOf(*candidates[0].format), " file has another magic number");
  }

  Status RunOnContainer(const Input& input, OpenContainer& container) {
    if (command_ == Command::kIndex) return Index(container);
    if (command_ == Command::kInfo) return PrintInfo(input, container);
    if (container.has_view() && !is_in_walk_) MeasureFirst(input, container);
    if (command_ == Command::kCat)
      return Print(container, ContentOfFile(container, {}, names_.queries));
    return Report(input, VerifyContainer(container, input.shown));
  }

  Status Report(const Input& input, const Verification& result) {
    has_found_container_ = true;
    if (!result.passed()) {
      last_failed_ = input.key.source;
      console_.Fail(ExitCode::kFailure);
    }
    return console_.PrintLines(json_ ? result.AsJson() : result.AsText());
  }

  // Gives the sizing its own share of the bar. A failure comes up again in the pass after it.
  void MeasureFirst(const Input& input, OpenContainer& container) {
    const uint64_t before = engine_.stats.bytes_read.value();
    const StatusOr<LayoutPtr> layout = container.GetLayout();
    if (!layout.ok()) return;
    const bool has_read_it = engine_.stats.bytes_read.value() - before > input.size / 2;
    if (!has_read_it && std::ranges::count((*layout)->frames, kUnknownSize, &Frame::size) == 0)
      return;
    bar_.AddToTotal(input.size);
    container.GetUncheckedView().IgnoreError();
    bar_.StartPass(input.size);
  }

  Status Index(OpenContainer& container) {
    ASSIGN_OR_RETURN(const LayoutPtr layout, container.GetLayout());
    const FoundArchive archive = FindArchive(container).value_or(FoundArchive());
    // The members before any damage are worth saving, so this comes before the checks.
    Status members = archive.format == nullptr ? OkStatus() : IndexMembers(archive.version);
    if (container.has_view()) {
      ASSIGN_OR_RETURN(const SeekIndexPtr view, container.GetView());
      // A file that is cut short needs its checkpoints too.
      const Status checkpoints = container.MakeCheckpoints();
      RETURN_IF_ERROR(FirstDamageIn(*view));
      RETURN_IF_ERROR(checkpoints);
    }
    RETURN_IF_ERROR(layout->damage());
    return members;
  }

  Status IndexMembers(const IndexedVersionPtr& version) {
    OpenContainer archive(engine_, version);
    ASSIGN_OR_RETURN(const MemberTablePtr members, archive.GetMembers());
    RETURN_IF_ERROR(archive.MakeCheckpointsOf(*members));
    return members->damage();
  }

  Status PrintInfo(const Input& input, OpenContainer& container) {
    const bool one_of_many = input.in_folder || inputs_.size() > 1;
    ASSIGN_OR_RETURN(const Info info,
                     DescribeContainer(engine_, container.version(), InfoDetail::kFull,
                                       one_of_many ? input.shown : ""));
    ASSIGN_OR_RETURN(const std::string line, info.json->ReadString(0, info.json->size()));
    RETURN_IF_ERROR(console_.PrintLines(line));
    return info.damage;
  }

  Status Print(OpenContainer& container, const StatusOr<SlicedContent>& content) {
    RETURN_IF_ERROR(content.status());
    return container.Read(*content, 0, content->size(),
                          [this](ByteSpan bytes) { return console_.Print(bytes); });
  }

  // Prints what a mount gives for the entry.
  Status Cat(const Input& input, const Entry& entry) {
    has_found_container_ = true;
    if (entry.traits.is_folder)
      return Malformed(input.key.extra.empty() && !entry.traits.is_folder_of_sources
                           ? "name an extra after @/, such as info.json"
                           : "it is a folder; name a file in it");
    OpenContext context = input.context;
    context.remark = [&](const std::string& remark) {
      console_.Complain(absl::StrCat(input.shown, ": ", remark));
    };
    ASSIGN_OR_RETURN(const ServedFile file, RetryingOnChange([&]() -> StatusOr<ServedFile> {
                       ASSIGN_OR_RETURN(const DetectedFile detected,
                                        entry.Detect(context.allowance));
                       return entry.Open(detected, context);
                     }));
    if (file.version != nullptr) {
      OpenContainer container(engine_, file.version);
      return Print(container, *file.content);
    }
    // The remarks have told of a query's failures.
    if (!file.content->failure().ok()) console_.Fail(ExitCode::kFailure);
    const uint64_t size = file.content->readable_size();
    return size == 0 ? OkStatus()
                     : file.content->SliceAt(0).stored->ReadInSteps(
                           0, size, [this](ByteSpan bytes) { return console_.Print(bytes); });
  }

  const Command command_;
  const bool json_;
  InputFinder finder_{names_};
  const std::vector<Input> inputs_;
  ProgressBar& bar_;
  bool has_found_container_ = false;
  bool is_in_walk_ = false;  // through an archive, which goes into those that it meets
  std::optional<std::string> last_failed_;
};

}  // namespace

ExitCode RunCommand(Command command, const std::vector<std::string>& paths, Options options,
                    CommandFlags flags) {
  options.engine.saves_cheap_indexes = command == Command::kIndex;
  // Verification trusts nothing but the file.
  if (command == Command::kVerify) options.engine.index_dir.clear();
  return CommandRun(command, paths, options, flags.json).Run(flags.expects_containers);
}

}  // namespace framefs
