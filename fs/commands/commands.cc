#include "fs/commands/commands.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <numeric>

#include "fs/commands/inputs.h"
#include "fs/commands/progress_bar.h"
#include "fs/commands/verify_report.h"
#include "fs/extras.h"
#include "fs/info.h"

namespace framefs {
namespace {

// One run of one command. Not thread-safe.
class Run {
 public:
  Run(Command command, const std::vector<std::string>& paths, const Options& options, bool json)
      : command_(command),
        json_(json),
        verifies_(options.verify),
        engine_(Fd(open("/", O_PATH | O_DIRECTORY | O_CLOEXEC)), options.engine,
                [this](const std::string& warning) { Complain(warning); }),
        inputs_(CollectInputs(engine_, paths)),
        // What cat prints to the same terminal would be mixed with the bar.
        bar_(isatty(STDERR_FILENO) != 0 && (command != Command::kCat || isatty(STDOUT_FILENO) == 0),
             std::accumulate(inputs_.begin(), inputs_.end(), uint64_t{0},
                             [](uint64_t sum, const Input& input) { return sum + input.size; }),
             engine_.stats.bytes_read) {}

  ExitCode Finish() {
    for (const Input& input : inputs_) {
      bar_.StartPass(input.size);
      const Status status = CatchingOutOfMemory([&] { return Handle(input); });
      if (output_closed_) break;
      if (status.ok()) continue;
      Fail(absl::IsInvalidArgument(status) ? ExitCode::kWrongCall : ExitCode::kFailure);
      if (command_ == Command::kVerify && json_) {
        PrintLines(Unreadable(input.shown, status).AsJson());
      } else {
        Complain(absl::StrCat(input.shown, ": ", status.message()));
      }
    }
    if (command_ == Command::kIndex && engine_.store.failed_saves() > 0) Fail(ExitCode::kFailure);
    return exit_code_;
  }

 private:
  Status Handle(const Input& input) {
    RETURN_IF_ERROR(input.failure);
    if (!input.extra.empty() && command_ != Command::kCat)
      return Malformed("only cat takes an extra");
    const auto opened = OpenContainer::Open(engine_, input.path, input.requester);
    if (!absl::IsNotFound(opened.status())) RETURN_IF_ERROR(opened.status());
    if (opened.ok() && Takes(input, (*opened)->format().role())) return Handle(input, **opened);
    if (input.in_folder) return OkStatus();
    if (command_ == Command::kCat && input.extra.empty()) return CatAsItIs(input);
    return absl::FailedPreconditionError("its name and first bytes are not those of a container");
  }

  bool Takes(const Input& input, Format::Role role) const {
    if (role == Format::Role::kAnnexed) return command_ != Command::kCat || !input.extra.empty();
    return role == Format::Role::kViewed || command_ == Command::kVerify;
  }

  Status Handle(const Input& input, OpenContainer& container) {
    if (command_ == Command::kIndex) return Index(container);
    if (command_ == Command::kInfo) return PrintInfo(input, container);
    if (input.extra.empty() && container.format().role() == Format::Role::kViewed) {
      MeasureFirst(input, container);
    }
    if (command_ == Command::kCat) return Cat(input, container);
    const Verification result = VerifyContainer(container, input.shown);
    if (!result.passed()) Fail(ExitCode::kFailure);
    PrintLines(json_ ? result.AsJson() : result.AsText());
    return OkStatus();
  }

  // Gives the sizing its own share of the bar. A failure comes up again in the pass after it.
  void MeasureFirst(const Input& input, OpenContainer& container) {
    const StatusOr<LayoutPtr> layout = container.GetLayout();
    if (!layout.ok() || std::ranges::count((*layout)->frames, kUnknownSize, &Frame::size) == 0)
      return;
    bar_.AddToTotal(input.size);
    container.GetView().IgnoreError();
    bar_.StartPass(input.size);
  }

  static Status Index(OpenContainer& container) {
    ASSIGN_OR_RETURN(const LayoutPtr layout, container.GetLayout());
    if (container.format().role() == Format::Role::kViewed) {
      ASSIGN_OR_RETURN(const SeekIndexPtr view, container.GetView());
      RETURN_IF_ERROR(FirstDamageIn(*view));
    }
    return layout->flaw.empty() ? OkStatus() : Damage(layout->flaw);
  }

  Status PrintInfo(const Input& input, OpenContainer& container) {
    const bool one_of_many = input.in_folder || inputs_.size() > 1;
    ASSIGN_OR_RETURN(const Info info, DescribeContainer(engine_, container.version(), Depth::kFull,
                                                        one_of_many ? input.shown : ""));
    PrintLines(info.json);
    return info.damage;
  }

  Status Cat(const Input& input, OpenContainer& container) {
    if (!input.extra.empty()) {
      ASSIGN_OR_RETURN(const ExtraKind kind, ClassifyExtra(container.format(), input.extra));
      if (kind == ExtraKind::kFolder) return Malformed("it is a folder; name a file in it");
    }
    ASSIGN_OR_RETURN(const Content content, ContentOfFile(container, input.extra));
    if (verifies_) RETURN_IF_ERROR(VerifyOnce(container, input.extra));
    return container.Read(content, 0, content.size(),
                          [this](ByteSpan bytes) { return Print(bytes); });
  }

  // As in a mount, what is no container passes through.
  Status CatAsItIs(const Input& input) {
    ASSIGN_OR_RETURN(const FileStat stat, engine_.tree.Stat(input.path));
    if (!stat.is_file()) return absl::FailedPreconditionError("it is not a regular file");
    ASSIGN_OR_RETURN(const VersionPtr version, engine_.library.Open(input.path, stat, nullptr));
    return version->snapshot()->ReadInSteps(0, version->stat().size,
                                            [this](ByteSpan bytes) { return Print(bytes); });
  }

  Status Print(ByteSpan bytes) {
    Status status = WriteAll(STDOUT_FILENO, bytes);
    if (status.ok()) return status;
    output_closed_ = true;
    // A reader that has seen enough, such as head, is no failure.
    if (errno != EPIPE) {
      Report(absl::StrCat("cannot write the output: ", status.message()));
      Fail(ExitCode::kFailure);
    }
    return status;
  }

  void PrintLines(const std::string& lines) {
    bar_.Interrupt([&] { Print(AsBytes(lines)).IgnoreError(); });
  }

  void Complain(const std::string& message) {
    bar_.Interrupt([&] { Report(message); });
  }

  void Fail(ExitCode code) { exit_code_ = std::max(exit_code_, code); }

  const Command command_;
  const bool json_;
  const bool verifies_;
  Engine engine_;
  const std::vector<Input> inputs_;
  ProgressBar bar_;
  ExitCode exit_code_ = ExitCode::kSuccess;
  bool output_closed_ = false;
};

}  // namespace

ExitCode RunCommand(Command command, const std::vector<std::string>& paths, Options options,
                    bool json) {
  std::signal(SIGPIPE, SIG_IGN);
  options.engine.saves_cheap_indexes = command == Command::kIndex;
  // Verification trusts nothing but the file.
  if (command == Command::kVerify) options.engine.index_dir.clear();
  return Run(command, paths, options, json).Finish();
}

}  // namespace framefs
