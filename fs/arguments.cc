#include "fs/arguments.h"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include <algorithm>

namespace framefs {
namespace {

constexpr char kHelp[] =
    R"(framefs shows a folder of compressed files as ordinary, decompressed ones.
It reads zstd, gzip, xz, bzip2, lz4, tar, zip, PLC bundles, hplog, Xet xorbs and
shards, Bloscpack and Automerge.

Usage:
  framefs [mount] SOURCE MOUNTPOINT  show a folder or a file, decompressed
  framefs find PATH... TERM...       print the JSON lines that match, by time
  framefs cat PATH...                print a file decompressed, with no mount
  framefs info PATH...               describe compressed files, as JSON
  framefs index PATH...              build seek indexes and filters ahead of time
  framefs verify PATH...             check every checksum and hash
  framefs COMMAND --help             list the flags of a command
  framefs --version

Options for -o, separated by commas:
  cache_size=256M    memory for decoded data (64M, 1GiB)
  index_dir=DIR      where seek indexes are saved (~/.cache/framefs)
  index_size=2G      the most that index_dir may hold
  threads=N          decoding threads (one per core, up to 16)
  time_field=FIELD   where a record has its time, if not in a usual field
  zstd_dict=PATH     a zstd dictionary, or a folder of them
  zip_names=CP437    the code page of the names in old zip files from Windows
  keep_compressed=.gz  list the files of that suffix as they are stored
  all_formats        the same as -a: cancel any keep_compressed before it
  recursive          the same as -r: open archives as folders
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
  framefs find --follow --since 10m /var/log level=error
  framefs find -r sosreport.tar.xz level=error
  framefs verify ~/archive

Exit status: 0 for success, 1 for bad data or a failed mount, 2 for a wrong call.
As with grep, find gives 1 for no match and 2 for any error.
)";

constexpr char kHelpOnTerms[] = R"(Terms, which must all hold:
  level=error  level!=info  'status>=500'    compare a field
  'level~error|warn'  '~0xdeadbeef'          a pattern in a field, or anywhere
  2026-01-05T14:30..14:35  2026-01-05..      a range of times, in UTC)";

// CLI11 is not told of the paths, so its own line of usage would lack them.
class HelpFormatter final : public CLI::Formatter {
 public:
  explicit HelpFormatter(std::string operands) : operands_(std::move(operands)) {}

  std::string make_usage(const CLI::App* command, std::string) const override {
    return absl::StrCat("Usage: framefs ", command->get_name(), " [FLAGS] ", operands_, "\n");
  }

 private:
  const std::string operands_;
};

// Whether the next word is the flag's value. -o may stand at the end of other flags, as in -ro.
bool AwaitsValue(absl::string_view flag) {
  if (absl::StartsWith(flag, "--")) return flag == "--field" || flag == "--since";
  return flag.find('o') == flag.size() - 1;
}

// Not thread-safe.
class ArgumentParser {
 public:
  explicit ArgumentParser(bool as_helper) {
    // Paths are taken as left over, because CLI11 would read one like [a,b] as a list.
    app_.allow_extras()->set_help_flag();
    CLI::App& mount = AddCommand("mount", "SOURCE MOUNTPOINT",
                                 "Shows a folder of compressed files as decompressed ones.");
    if (as_helper) {
      mount.remove_option(mount.get_option("-r"));
      mount.add_flag("-f", arguments_.fake);
      mount.add_flag("-s", arguments_.sloppy);
      mount.add_flag("-n,-v,-r,-w");
      mount.add_option("-N", arguments_.mount_namespace);
      mount.add_option("-t");
      return;
    }
    mount.add_flag("-f,--foreground", arguments_.foreground,
                   "stay in front, and log to standard error");
    AddFind();
    AddCommand("cat", "PATH...", "Prints files decompressed, with no mount.");
    AddCommand("info", "PATH...", "Describes compressed files, as JSON.");
    AddCommand("index", "PATH...", "Builds seek indexes and filters ahead of time.")
        .add_option("--field", arguments_.fields, "also prepare queries on this field")
        ->allow_extra_args(false)
        ->option_text("FIELD");
    AddCommand("verify", "PATH...", "Checks every checksum and hash.")
        .add_flag("--json", arguments_.json, "print a JSON line for each file");
  }

  // `words` has the flags and paths of that command.
  StatusOr<Arguments> Parse(const std::string& verb, bool was_named,
                            std::vector<std::string> words) {
    const auto end_of_flags = std::ranges::find(words, "--");
    std::vector<std::string> backwards(std::make_reverse_iterator(end_of_flags), words.rend());
    CLI::App& command = *app_.get_subcommand(arguments_.verb = verb);
    const std::string where_to_look = absl::StrCat("; see framefs ", verb, " --help");
    try {
      // From the top, CLI11 would take a path that is named like a verb, or ++, for its own.
      command.parse(std::move(backwards));
    } catch (const CLI::Error& error) {
      return Malformed(error.what(), where_to_look);
    }

    arguments_.paths = command.remaining();
    if (wants_version_) arguments_.text_to_print = "framefs " FRAMEFS_VERSION "\n";
    if (wants_help_) arguments_.text_to_print = was_named ? command.help() : kHelp;
    for (const std::string& word : arguments_.paths) {
      if (word.size() > 1 && word[0] == '-') return Malformed(WhyRefused(word), where_to_look);
    }
    if (end_of_flags != words.end())
      arguments_.paths.insert(arguments_.paths.end(), end_of_flags + 1, words.end());
    return arguments_;
  }

 private:
  CLI::App& AddCommand(const char* verb, const char* operands, const char* purpose) {
    CLI::App& command = *app_.add_subcommand(verb, purpose);
    command.formatter(std::make_shared<HelpFormatter>(operands));
    // These are taken in the order of the command line, since a later one may cancel another.
    const auto add = [this](const std::string& list) { arguments_.option_lists.push_back(list); };
    command.add_option_function<std::string>("-o", add, "options; framefs --help lists them")
        ->trigger_on_parse()
        ->option_text("OPTIONS");
    command
        .add_flag_callback(
            "-a,--all-formats", [add] { add("all_formats"); },
            "cancel any keep_compressed before it")
        ->trigger_on_parse();
    command.add_flag_callback(
        "-r,--recursive", [add] { add("recursive"); },
        "open archives as folders, also those in archives");
    command.add_flag("-h,--help", wants_help_, "print this");
    command.add_flag("-V,--version", wants_version_, "print the version");
    return command;
  }

  void AddFind() {
    CLI::App& find =
        AddCommand("find", "PATH... TERM...", "Prints the JSON lines that match, by time.");
    FindFlags& flags = arguments_.find;
    find.footer(kHelpOnTerms);
    find.add_flag("-f,--follow", flags.follows, "go on, and print new matches as they are written");
    find.add_option("--since", flags.since, "only the last 30s, 10m, 2h or 7d, for example")
        ->option_text("SPAN");
    find.add_flag("-c,--count", flags.counts, "print the number of matches");
    find.add_flag("-H,--with-filename", flags.names_files,
                  "put the file's name before each match or count");
    find.add_flag("--files", flags.lists_files, "list the files that would be searched");
    find.add_flag("--skipped", flags.lists_skipped,
                  "list the files that would be left out, and why");
    find.add_flag("--no-messages", flags.drops_remarks,
                  "drop the remarks on what a query could not look at");
    find.get_option("-f")->excludes("--count", "--files", "--skipped");
  }

  std::string WhyRefused(const std::string& flag) const {
    for (const CLI::App* other : app_.get_subcommands({})) {
      if (other->get_option_no_throw(flag) != nullptr)
        return absl::StrCat(flag, " is for framefs ", other->get_name());
    }
    return absl::StrCat("unknown flag '", flag, "'");
  }

  Arguments arguments_;
  bool wants_help_ = false;
  bool wants_version_ = false;
  CLI::App app_;
};

}  // namespace

StatusOr<Arguments> ParseArguments(std::vector<std::string> words) {
  const bool as_helper = NameOf(words[0]) == "mount.framefs";
  words.erase(words.begin());
  // Flags may stand before the verb. With no verb, the first path is the source of a mount.
  auto first = words.begin();
  for (bool is_value = false; first != words.end() && (is_value || first->starts_with("-"));
       ++first) {
    is_value = !is_value && AwaitsValue(*first);
  }
  const bool has_verb =
      !as_helper && first != words.end() && std::ranges::count(kVerbs, *first) > 0;
  const std::string verb = has_verb ? *first : "mount";
  if (has_verb) words.erase(first);
  return ArgumentParser(as_helper).Parse(verb, has_verb, std::move(words));
}

}  // namespace framefs
