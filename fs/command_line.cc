#include "fs/command_line.h"

#include <fcntl.h>
#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>

#include "formats/core/numbered_items.h"
#include "fs/arguments.h"
#include "fs/base/suggestion.h"
#include "fs/commands/commands.h"
#include "fs/commands/find_command.h"
#include "fs/mount/fuse/mount_checks.h"
#include "fs/mount/fuse/session.h"

namespace framefs {
namespace {

// As mount(8) gives it: a path, or a process id.
Status EnterMountNamespace(const std::string& name) {
  const std::string path = ParseNumber(name) ? absl::StrCat("/proc/", name, "/ns/mnt") : name;
  const Fd fd(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  return fd && setns(fd.get(), CLONE_NEWNS) == 0
             ? OkStatus()
             : ErrorAt(FromErrno(), "cannot enter the mount namespace ", name);
}

Status Mount(const Arguments& arguments, const Options& options) {
  if (!arguments.paths.empty() && access(arguments.paths[0].c_str(), F_OK) != 0) {
    if (arguments.paths[0] == "umount" || arguments.paths[0] == "unmount") {
      return Malformed("'", arguments.paths[0],
                       "' is no command; unmount with: fusermount3 -u MOUNTPOINT");
    }
    const std::string hint = Suggestion(arguments.paths[0], kVerbs);
    if (!hint.empty())
      return Malformed("'", arguments.paths[0], "' is no command and no source", hint);
  }
  if (arguments.paths.size() != 2) {
    return Malformed(
        "give a source and a mount point: framefs SOURCE MOUNTPOINT; see framefs --help");
  }
  if (arguments.fake) return CheckMountPaths(arguments.paths[0], arguments.paths[1]).status();
  return RunMount(arguments.paths[0], arguments.paths[1], options, arguments.foreground);
}

StatusOr<ExitCode> Run(std::vector<std::string> words) {
  ASSIGN_OR_RETURN(const Arguments arguments, ParseArguments(std::move(words)));
  if (!arguments.text_to_print.empty()) {
    RETURN_IF_ERROR(WriteAll(STDOUT_FILENO, AsBytes(arguments.text_to_print)));
    return ExitCode::kSuccess;
  }
  if (!arguments.mount_namespace.empty())
    RETURN_IF_ERROR(EnterMountNamespace(arguments.mount_namespace));
  ASSIGN_OR_RETURN(Options options, ParseOptions(arguments.option_lists, arguments.sloppy));
  for (const std::string& warning : options.warnings) Report(warning);
  const auto* const verb = std::ranges::find(kVerbs, arguments.verb);
  if (*verb == "mount") {
    RETURN_IF_ERROR(Mount(arguments, options));
    return ExitCode::kSuccess;
  }
  std::signal(SIGPIPE, SIG_IGN);
  if (*verb == "find") return RunFind(arguments.paths, options, arguments.find);
  if (arguments.paths.empty())
    return Malformed("give files or folders: framefs ", *verb, " PATH...");
  const ExitCode code = RunCommand(static_cast<Command>(verb - kVerbs.begin()), arguments.paths,
                                   options, {arguments.json, arguments.fields.empty()});
  return arguments.fields.empty()
             ? code
             : std::max(code, IndexFields(arguments.paths, arguments.fields, options));
}

}  // namespace

ExitCode RunCommandLine(std::vector<std::string> words) {
  const StatusOr<ExitCode> code = CatchingExceptions([&] { return Run(std::move(words)); });
  if (code.ok()) return *code;
  Report(code.status().message());
  return absl::IsInvalidArgument(code.status()) ? ExitCode::kWrongCall : ExitCode::kFailure;
}

}  // namespace framefs
