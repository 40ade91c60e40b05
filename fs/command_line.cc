#include "fs/command_line.h"

#include <fcntl.h>
#include <sched.h>
#include <unistd.h>
#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include <algorithm>
#include <array>
#include <csignal>

#include "formats/core/numbered_items.h"
#include "fs/base/suggestion.h"
#include "fs/commands/commands.h"
#include "fs/commands/find_command.h"
#include "fs/mount/fuse/mount_checks.h"
#include "fs/mount/fuse/session.h"

namespace framefs {
namespace {

constexpr char kHelp[] =
    R"(framefs shows a folder of compressed files as ordinary, decompressed ones.
It reads zstd, gzip, xz, bzip2, lz4, tar, zip, PLC bundles, hplog, Xet xorbs and
shards, Bloscpack and Automerge.

Usage:
  framefs [mount] SOURCE MOUNTPOINT [-f] [-o OPTIONS]
  framefs find PATH... TERM...      print the JSON lines that match, by time
  framefs cat PATH...               print a file decompressed, with no mount
  framefs info PATH...              describe compressed files, as JSON
  framefs index [--field F] PATH... build seek indexes and filters ahead of time
  framefs verify [--json] PATH...   check every checksum and hash

  -a, --all-formats  cancel any keep_compressed before it
  -f, --foreground   stay in front, and log to standard error
  -r, --recursive    open archives as folders, also those in archives
  -h, --help         print this
  -V, --version      print the version

Terms for find, which must all hold:
  level=error  level!=info  'status>=500'    compare a field
  'level~error|warn'  '~0xdeadbeef'          a pattern in a field, or anywhere
  2026-01-05T14:30..14:35  2026-01-05..      a range of times, in UTC
Flags for find:
  --count            print the number of matches
  -H                 put the file's name before each match or count
  --files            list the files that would be searched
  --skipped          list the files that would be left out, and why
  --no-messages      drop the remarks on what a query could not look at

Options for -o, separated by commas:
  cache_size=256M    memory for decoded data (64M, 1GiB)
  index_dir=DIR      where seek indexes are saved (~/.cache/framefs)
  index_size=2G      the most that index_dir may hold
  threads=N          decoding threads (one per core, up to 16)
  time_field=FIELD   where a record has its time, if not in a usual field
  zstd_dict=PATH     a zstd dictionary, or a folder of them
  zip_names=CP437    the code page of the names in old zip files from Windows
  keep_compressed=.gz  list the files of that suffix as they are stored
  all_formats        the same as -a
  recursive          the same as -r
  direct_io          bypass the page cache; shared mmap then fails
  list_extras        list each decoded file's NAME@ folder of extras
  verify             check every hash of a whole file before it is first read
  allow_other        let other users in, with the permissions of the source

Examples:
  mkdir mnt && framefs ~/archive mnt
  grep -c ERROR mnt/app.jsonl
  less 'mnt/@/find/request=r77.jsonl'
  cp mnt/backup.tar@/files/etc/hosts .
  fusermount3 -u mnt
  framefs find /var/log level=error 2026-01-05T14:30..14:35
  framefs find -r sosreport.tar.xz level=error
  framefs verify ~/archive

Exit status: 0 for success, 1 for bad data or a failed mount, 2 for a wrong call.
As with grep, find gives 1 for no match and 2 for any error.
)";

// In the order of Command, and with the default last.
constexpr auto kVerbs =
    std::to_array<absl::string_view>({"cat", "info", "index", "verify", "find", "mount"});

struct Arguments {
  std::vector<std::string> paths;
  std::vector<std::string> option_lists;
  std::vector<std::string> fields;
  std::string mount_namespace;
  FindFlags find;
  bool help = false;
  bool version = false;
  bool foreground = false;
  bool json = false;
  bool fake = false;
  bool sloppy = false;
};

StatusOr<Arguments> Parse(std::vector<std::string> words, bool as_helper) {
  Arguments arguments;
  CLI::App app;
  app.set_help_flag();
  app.add_flag("-h,--help", arguments.help);
  app.add_flag("-V,--version", arguments.version);
  // These and -a are taken in the order of the command line, since a later one may cancel another.
  const auto add_options = [&](const std::string& list) { arguments.option_lists.push_back(list); };
  app.add_option_function<std::string>("-o", add_options)->trigger_on_parse();
  if (as_helper) {
    app.add_flag("-f", arguments.fake);
    app.add_flag("-s", arguments.sloppy);
    app.add_flag("-n,-v,-r,-w");
    app.add_option("-N", arguments.mount_namespace);
    app.add_option("-t");
  } else {
    app.add_flag("-f,--foreground", arguments.foreground);
    app.add_flag_callback("-a,--all-formats", [&] { add_options("all_formats"); })
        ->trigger_on_parse();
    app.add_flag_callback("-r,--recursive", [&] { add_options("recursive"); });
    app.add_flag("--json", arguments.json);
    app.add_flag("--files", arguments.find.lists_files);
    app.add_flag("--skipped", arguments.find.lists_skipped);
    app.add_flag("--no-messages", arguments.find.drops_remarks);
    app.add_flag("-c,--count", arguments.find.counts);
    app.add_flag("-H,--with-filename", arguments.find.names_files);
    app.add_option("--field", arguments.fields)->allow_extra_args(false);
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
    arguments.paths.push_back(std::move(word));
  }
  return arguments;
}

// As mount(8) gives it: a path, or a process id.
Status EnterMountNamespace(const std::string& name) {
  const std::string path = ParseNumber(name) ? absl::StrCat("/proc/", name, "/ns/mnt") : name;
  const Fd fd(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  return fd && setns(fd.get(), CLONE_NEWNS) == 0
             ? OkStatus()
             : ErrorAt(FromErrno(), "cannot enter the mount namespace ", name);
}

Status CheckFlags(const Arguments& arguments, absl::string_view verb) {
  if (arguments.json && verb != "verify" && verb != "info")
    return Malformed("--json is for framefs verify");
  if (!arguments.fields.empty() && verb != "index")
    return Malformed("--field is for framefs index");
  if (arguments.find.any() && verb != "find")
    return Malformed(
        "--files, --count and -H are for framefs find, as are --skipped and --no-messages");
  return OkStatus();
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
  const bool as_helper = NameOf(words[0]) == "mount.framefs";
  words.erase(words.begin());
  ASSIGN_OR_RETURN(Arguments arguments, Parse(std::move(words), as_helper));
  if (arguments.help || arguments.version) {
    RETURN_IF_ERROR(
        WriteAll(STDOUT_FILENO, AsBytes(arguments.help ? kHelp : "framefs " FRAMEFS_VERSION "\n")));
    return ExitCode::kSuccess;
  }
  if (!arguments.mount_namespace.empty())
    RETURN_IF_ERROR(EnterMountNamespace(arguments.mount_namespace));
  ASSIGN_OR_RETURN(Options options, ParseOptions(arguments.option_lists, arguments.sloppy));
  for (const std::string& warning : options.warnings) Report(warning);
  const auto* verb =
      std::ranges::find(kVerbs, as_helper || arguments.paths.empty() ? "" : arguments.paths[0]);
  if (verb == kVerbs.end()) {
    verb = &kVerbs.back();
  } else {
    arguments.paths.erase(arguments.paths.begin());
  }
  RETURN_IF_ERROR(CheckFlags(arguments, *verb));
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
