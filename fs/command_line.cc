#include "fs/command_line.h"

#include <unistd.h>

#include <fcntl.h>
#include <sched.h>
#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>
#include <array>
#include <csignal>
#include <filesystem>

#include "formats/core/numbered_items.h"
#include "fs/base/suggestion.h"
#include "fs/commands/commands.h"
#include "fs/commands/find_command.h"
#include "fs/mount/fuse/preflight.h"
#include "fs/mount/fuse/session.h"

namespace framefs {
namespace {

constexpr char kHelp[] =
    R"(framefs shows a folder of compressed files as ordinary, decompressed ones.
It reads zstd, gzip, xz, bzip2, lz4, tar, PLC bundles, hplog, Xet xorbs and
shards, Bloscpack and Automerge.

Usage:
  framefs [mount] SOURCE MOUNTPOINT [-f] [-a] [-o OPTIONS]
  framefs find PATH... TERM...      print the JSON lines that match, by time
  framefs cat PATH...               print a file decompressed, with no mount
  framefs info PATH...              describe compressed files, as JSON
  framefs index [--field F] PATH... build seek indexes and filters ahead of time
  framefs verify [--json] PATH...   check every checksum and hash

  -a, --all-formats  also list and take gzip, xz, bzip2 and lz4 files as decoded
  -f, --foreground   stay in front, and log to standard error
  -h, --help         print this
  -V, --version      print the version

Terms for find: level=error  level!=info  'status>=500'  14:30..14:35
  --files            list the files that would be searched
  --count            print the number of matches
  -H                 put the file's name before each match or count

Options for -o, separated by commas:
  cache_size=256M    memory for decoded data (64M, 1GiB)
  index_dir=DIR      where seek indexes are saved (~/.cache/framefs)
  index_size=512M    the most that index_dir may hold
  threads=N          decoding threads (one per core, up to 16)
  zstd_dict=PATH     a zstd dictionary, or a folder of them
  all_formats        the same as -a
  direct_io          bypass the page cache; shared mmap then fails
  list_extras        list each decoded file's NAME@ folder of extras
  verify             check a file's whole-content hash on its first open
  allow_other        let other users in, with the permissions of the source

Examples:
  mkdir mnt && framefs ~/archive mnt
  grep -c ERROR mnt/app.jsonl
  less 'mnt/@/find/request=r77.jsonl'
  cp mnt/backup.tar@/files/etc/hosts .
  fusermount3 -u mnt
  framefs find /var/log level=error 14:30..14:35
  framefs verify ~/archive

Exit status: 0 for success, 1 for bad data or a failed mount, 2 for a wrong call.
As with grep, find gives 1 for no match and 2 for any error.
)";

// In the order of Command, and with the default last.
constexpr auto kVerbs =
    std::to_array<absl::string_view>({"cat", "info", "index", "verify", "find", "mount"});

struct Call {
  std::vector<std::string> paths;
  std::vector<std::string> option_lists;
  std::vector<std::string> fields;
  std::string mount_namespace;
  FindFlags find;
  bool all_formats = false;
  bool help = false;
  bool version = false;
  bool foreground = false;
  bool json = false;
  bool fake = false;
  bool sloppy = false;
};

StatusOr<Call> Parse(std::vector<std::string> words, bool as_helper) {
  Call call;
  CLI::App app;
  app.set_help_flag();
  app.add_flag("-h,--help", call.help);
  app.add_flag("-V,--version", call.version);
  app.add_option("-o", call.option_lists)->allow_extra_args(false);
  if (as_helper) {
    app.add_flag("-f", call.fake);
    app.add_flag("-s", call.sloppy);
    app.add_flag("-n,-v,-r,-w");
    app.add_option("-N", call.mount_namespace);
    app.add_option("-t");
  } else {
    app.add_flag("-f,--foreground", call.foreground);
    app.add_flag("-a,--all-formats", call.all_formats);
    app.add_flag("--json", call.json);
    app.add_flag("--files", call.find.lists_files);
    app.add_flag("-c,--count", call.find.counts);
    app.add_flag("-H,--with-filename", call.find.names_files);
    app.add_option("--field", call.fields)->allow_extra_args(false);
  }
  // Paths are taken as left over, because CLI11 would read one like [a,b] as a list.
  app.allow_extras();
  std::ranges::reverse(words);
  try {
    app.parse(std::move(words));
  } catch (const CLI::Error& error) {
    return Malformed(error.what(), "; see framefs --help");
  }
  bool only_paths = false;
  for (std::string& word : app.remaining()) {
    if (word == "--" && !std::exchange(only_paths, true)) continue;
    if (!only_paths && word.size() > 1 && word[0] == '-') {
      return Malformed("unknown flag '", word, "'; see framefs --help");
    }
    call.paths.push_back(std::move(word));
  }
  return call;
}

// As mount(8) gives it: a path, or a process id.
Status EnterMountNamespace(const std::string& name) {
  const std::string path = ParseNumber(name) ? absl::StrCat("/proc/", name, "/ns/mnt") : name;
  const Fd fd(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  return fd && setns(fd.get(), CLONE_NEWNS) == 0
             ? OkStatus()
             : At(FromErrno(), "cannot enter the mount namespace ", name);
}

Status CheckFlags(const Call& call, absl::string_view verb) {
  if (call.json && verb != "verify" && verb != "info")
    return Malformed("--json is for framefs verify");
  if (!call.fields.empty() && verb != "index") return Malformed("--field is for framefs index");
  if ((call.find.lists_files || call.find.counts || call.find.names_files) && verb != "find") {
    return Malformed("--files, --count and -H are for framefs find");
  }
  return OkStatus();
}

Status Mount(const Call& call, const Options& options) {
  if (!call.paths.empty() && access(call.paths[0].c_str(), F_OK) != 0) {
    if (call.paths[0] == "umount" || call.paths[0] == "unmount") {
      return Malformed("'", call.paths[0],
                       "' is no command; unmount with: fusermount3 -u MOUNTPOINT");
    }
    const std::string hint = Suggestion(call.paths[0], kVerbs);
    if (!hint.empty()) return Malformed("'", call.paths[0], "' is no command and no source", hint);
  }
  if (call.paths.size() != 2) {
    return Malformed(
        "give a source and a mount point: framefs SOURCE MOUNTPOINT; see framefs --help");
  }
  if (call.fake) return CheckMountPaths(call.paths[0], call.paths[1]).status();
  return RunMount(call.paths[0], call.paths[1], options, call.foreground);
}

StatusOr<ExitCode> Run(std::vector<std::string> words) {
  const bool as_helper = NameOf(words[0]) == "mount.framefs";
  words.erase(words.begin());
  ASSIGN_OR_RETURN(Call call, Parse(std::move(words), as_helper));
  if (call.help || call.version) {
    RETURN_IF_ERROR(
        WriteAll(STDOUT_FILENO, AsBytes(call.help ? kHelp : "framefs " FRAMEFS_VERSION "\n")));
    return ExitCode::kSuccess;
  }
  if (!call.mount_namespace.empty()) RETURN_IF_ERROR(EnterMountNamespace(call.mount_namespace));
  ASSIGN_OR_RETURN(Options options, ParseOptions(call.option_lists, call.sloppy));
  options.all_formats = options.all_formats || call.all_formats;
  for (const std::string& warning : options.warnings) Report(warning);
  const auto* verb =
      std::ranges::find(kVerbs, as_helper || call.paths.empty() ? "" : call.paths[0]);
  // Before there was such a command, `framefs find MOUNTPOINT` mounted a folder of that name.
  std::error_code ignored;
  const bool mounts_find = call.paths.size() == 2 && call.paths[0] == "find" &&
                           !call.find.lists_files && std::filesystem::exists("find", ignored) &&
                           std::filesystem::is_directory(call.paths[1], ignored);
  if (verb == kVerbs.end() || mounts_find) {
    verb = &kVerbs.back();
  } else {
    call.paths.erase(call.paths.begin());
  }
  RETURN_IF_ERROR(CheckFlags(call, *verb));
  if (*verb == "mount") {
    RETURN_IF_ERROR(Mount(call, options));
    return ExitCode::kSuccess;
  }
  std::signal(SIGPIPE, SIG_IGN);
  if (*verb == "find") return RunFind(call.paths, options, call.find);
  if (call.paths.empty()) return Malformed("give files or folders: framefs ", *verb, " PATH...");
  const ExitCode code = RunCommand(static_cast<Command>(verb - kVerbs.begin()), call.paths, options,
                                   {call.json, call.fields.empty()});
  return call.fields.empty() ? code : std::max(code, LearnFields(call.paths, call.fields, options));
}

}  // namespace

ExitCode RunCommandLine(std::vector<std::string> words) {
  const StatusOr<ExitCode> code = Catching([&] { return Run(std::move(words)); });
  if (code.ok()) return *code;
  Report(code.status().message());
  return absl::IsInvalidArgument(code.status()) ? ExitCode::kWrongCall : ExitCode::kFailure;
}

}  // namespace framefs
