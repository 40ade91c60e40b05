#include "fs/command_line.h"

#include <unistd.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>
#include <array>

#include "fs/commands/commands.h"
#include "fs/mount/preflight.h"
#include "fs/mount/session.h"
#include "fs/suggestion.h"

namespace framefs {
namespace {

constexpr char kHelp[] =
    R"(framefs shows a folder of compressed files as ordinary, decompressed ones.
It reads zstd and PLC bundles, hplog, Xet xorbs and shards, Bloscpack and Automerge.

Usage:
  framefs [mount] SOURCE MOUNTPOINT [-f] [-o OPTIONS]
  framefs cat PATH...               print a view or an extra, with no mount
  framefs info PATH...              describe containers, as JSON
  framefs index PATH...             build and save seek indexes ahead of time
  framefs verify [--json] PATH...   check every checksum and hash

  -f, --foreground   stay in front, and log to standard error
  -h, --help         print this
  -V, --version      print the version

Options for -o, separated by commas:
  cache_size=256M    memory for decoded data (64M, 1GiB)
  index_dir=DIR      where seek indexes are saved (~/.cache/framefs)
  threads=N          decoding threads (one per core, up to 16)
  direct_io          bypass the page cache; shared mmap then fails
  list_extras        list each view's NAME@ folder of extras
  verify             check a file's whole-content hash on its first open
  allow_other        let other users in, with the permissions of the source

Examples:
  framefs ~/archive /mnt/a
  grep -c ERROR /mnt/a/app.jsonl
  less '/mnt/a/app.jsonl@/find/14:30..14:35,level=error.jsonl'
  fusermount3 -u /mnt/a
  framefs cat 000042.jsonl.zst@/ops/7.json
  framefs verify ~/archive

Exit status: 0 for success, 1 for bad data or a failed mount, 2 for a wrong call.
)";

// In the order of Command, and then the default.
constexpr auto kVerbs =
    std::to_array<absl::string_view>({"cat", "info", "index", "verify", "mount"});

struct Call {
  std::vector<std::string> paths;
  std::vector<std::string> option_lists;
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
    app.add_flag("-n,-v");
    app.add_option("-t");
  } else {
    app.add_flag("-f,--foreground", call.foreground);
    app.add_flag("--json", call.json);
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

Status Mount(const Call& call, const Options& options) {
  if (!call.paths.empty() && access(call.paths[0].c_str(), F_OK) != 0) {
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
  ASSIGN_OR_RETURN(const Options options, ParseOptions(call.option_lists, call.sloppy));
  const auto* verb =
      std::ranges::find(kVerbs, as_helper || call.paths.empty() ? "" : call.paths[0]);
  if (verb == kVerbs.end()) {
    verb = &kVerbs.back();
  } else {
    call.paths.erase(call.paths.begin());
  }
  if (call.json && *verb != "verify" && *verb != "info")
    return Malformed("--json is for framefs verify");
  if (*verb == "mount") {
    RETURN_IF_ERROR(Mount(call, options));
    return ExitCode::kSuccess;
  }
  if (call.paths.empty()) return Malformed("give files or folders: framefs ", *verb, " PATH...");
  return RunCommand(static_cast<Command>(verb - kVerbs.begin()), call.paths, options, call.json);
}

}  // namespace

ExitCode RunCommandLine(std::vector<std::string> words) {
  const StatusOr<ExitCode> code = CatchingOutOfMemory([&] { return Run(std::move(words)); });
  if (code.ok()) return *code;
  Report(code.status().message());
  return absl::IsInvalidArgument(code.status()) ? ExitCode::kWrongCall : ExitCode::kFailure;
}

}  // namespace framefs
