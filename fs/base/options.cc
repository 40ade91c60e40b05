#include "fs/base/options.h"

#include <sched.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <filesystem>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "formats/core/numbered_items.h"
#include "formats/table.h"
#include "fs/base/dictionaries.h"
#include "fs/base/suggestion.h"

namespace framefs {
namespace {

constexpr size_t kMostThreads = 256;

constexpr size_t kWithValue = 8;  // the first of these
constexpr auto kOwn = std::to_array<absl::string_view>(
    {"cache_size", "index_dir", "index_size", "threads", "time_field", "zstd_dict", "zip_names",
     "keep_compressed", "all_formats", "direct_io", "list_extras", "recursive", "verify",
     "allow_other"});

constexpr auto kForFuse =
    std::to_array<absl::string_view>({"allow_other", "allow_root", "auto_unmount", "exec", "noexec",
                                      "context", "fscontext", "defcontext", "rootcontext"});

// A mount is always ro,nosuid,nodev, and has no access times.
constexpr absl::string_view kWithoutEffect =
    "defaults ro rw suid nosuid dev nodev atime noatime diratime nodiratime relatime norelatime "
    "strictatime nostrictatime lazytime nolazytime sync async dirsync mand nomand iversion "
    "noiversion silent loud auto noauto user nouser users nousers owner noowner group nogroup "
    "nofail "
    "_netdev comment helper uhelper seclabel nonempty default_permissions private rprivate shared "
    "rshared slave rslave unbindable runbindable";

bool Contains(std::span<const absl::string_view> names, absl::string_view name) {
  return std::ranges::find(names, name) != names.end();
}

// Commas in double quotes do not split either: SELinux contexts are written that way.
std::vector<std::string> SplitList(absl::string_view list) {
  std::vector<std::string> options(1);
  bool quoted = false;
  for (size_t i = 0; i < list.size(); ++i) {
    if (list[i] == ',' && !quoted) {
      options.emplace_back();
    } else if (list[i] == '"') {
      quoted = !quoted;
    } else {
      const bool is_escape = list[i] == '\\' && i + 1 < list.size();
      if (is_escape) ++i;
      options.back() += list[i];
    }
  }
  std::erase(options, "");
  return options;
}

size_t UsableCores() {
  cpu_set_t cores;
  if (sched_getaffinity(0, sizeof cores, &cores) != 0) return 1;
  return static_cast<size_t>(CPU_COUNT(&cores));
}

std::string DefaultIndexDir() {
  const auto absolute = [](const char* variable) {
    const char* const value = secure_getenv(variable);
    return value != nullptr && value[0] == '/' ? std::string(value) : "";
  };
  if (const std::string cache = absolute("XDG_CACHE_HOME"); !cache.empty())
    return cache + "/framefs";
  if (const std::string home = absolute("HOME"); !home.empty()) return home + "/.cache/framefs";
  return "/var/cache/framefs";
}

Status SetValue(absl::string_view name, absl::string_view value, Options& options) {
  EngineOptions& engine = options.engine;
  if (name == "cache_size" || name == "index_size") {
    ASSIGN_OR_RETURN(const uint64_t size, ParseSize(value));
    if (name == "cache_size") engine.cache_size = size;
    if (name == "index_size") engine.index_size = size;
    if (size < 64 * kKiB && absl::ascii_isdigit(static_cast<unsigned char>(value.back()))) {
      options.warnings.push_back(absl::StrCat(
          name, "=", value, " is in bytes; for mebibytes, write ", name, "=", value, "M"));
    }
    engine.decoders.window_limit = std::max(DecoderSettings().window_limit, engine.cache_size);
  } else if (name == "zstd_dict") {
    return LoadDictionaries(std::string(value), engine.decoders);
  } else if (name == "zip_names") {
    engine.decoders.zip_names = absl::AsciiStrToUpper(value);
    if (!IsCodePageOfNames(engine.decoders.zip_names))
      return Malformed("give a code page that `iconv -l` lists, as in zip_names=CP932");
  } else if (name == "time_field") {
    if (value.empty()) return Malformed("give a field, as in time_field=modified");
    options.time_fields.emplace_back(value);
  } else if (name == "keep_compressed") {
    const std::string suffix = absl::StrCat(".", absl::StripPrefix(value, "."));
    if (CandidatesFor(suffix).empty())
      return Malformed("give a suffix that framefs decodes, as in keep_compressed=.gz");
    options.kept_suffixes.push_back(suffix);
  } else if (name == "threads") {
    engine.threads = ParseNumber(value).value_or(0);
    if (engine.threads == 0 || engine.threads > kMostThreads)
      return Malformed("give a number from 1 to ", kMostThreads);
  } else {
    // The daemon leaves its working directory.
    std::error_code error;
    engine.index_dir = std::filesystem::absolute(std::string(value), error);
    if (error) return Malformed("give a folder, as in index_dir=/var/cache/framefs");
  }
  return OkStatus();
}

// NotFound for an unknown option.
Status Apply(const std::string& option, Options& options) {
  const std::pair<absl::string_view, absl::string_view> parts =
      absl::StrSplit(option, absl::MaxSplits('=', 1));
  const auto [name, value] = parts;
  if (Contains(std::span(kOwn).first(kWithValue), name)) return SetValue(name, value, options);
  if (Contains(kOwn, name) && name != option) return Malformed("it takes no value; write ", name);
  if (name == "all_formats") {
    options.kept_suffixes.clear();
  } else if (name == "nosymfollow" || name == "symfollow") {
    options.nosymfollow = name == "nosymfollow";
  } else if (name == "drop_privileges") {
    return Malformed("only mount.fuse3 can do that; mount with the type fuse.framefs");
  } else if (name == "direct_io") {
    options.direct_io = true;
  } else if (name == "list_extras") {
    options.list_extras = true;
  } else if (name == "recursive") {
    options.recursive = true;
  } else if (name == "verify") {
    options.engine.hash_scope = HashScope::kEveryHash;
  } else if (Contains(kForFuse, name)) {
    options.for_fuse.push_back(value.empty() ? option : absl::StrCat(name, "=\"", value, "\""));
  } else if (name == "remount") {
    return Malformed("options cannot be changed; unmount and mount again");
  } else if (!Contains(std::vector<absl::string_view>(absl::StrSplit(kWithoutEffect, ' ')), name) &&
             !absl::StartsWithIgnoreCase(name, "x-")) {
    const std::string hint = Suggestion(name, kOwn);
    return absl::NotFoundError(absl::StrCat("unknown option '", option, "'",
                                            hint.empty() ? "; see framefs --help" : hint));
  }
  return OkStatus();
}

}  // namespace

bool Options::KeepsCompressed(absl::string_view file_name) const {
  return std::ranges::any_of(kept_suffixes, [&](const std::string& suffix) {
    return absl::EndsWithIgnoreCase(file_name, suffix);
  });
}

StatusOr<uint64_t> ParseSize(absl::string_view text) {
  constexpr std::array<absl::string_view, 5> kPrefixes = {"", "k", "m", "g", "t"};
  const size_t digits = std::min(text.find_first_not_of("0123456789."), text.size());
  const std::string unit = absl::AsciiStrToLower(text.substr(digits));
  double size = 0;
  if (absl::SimpleAtod(text.substr(0, digits), &size)) {
    for (const absl::string_view prefix : kPrefixes) {
      const bool matches =
          unit == prefix || unit == absl::StrCat(prefix, "b") || unit == absl::StrCat(prefix, "ib");
      if (matches && size >= 1 && size < 0x1p60) return static_cast<uint64_t>(size);
      size *= 1024;
    }
  }
  return Malformed("give a size such as 64M or 1GiB");
}

StatusOr<Options> ParseOptions(const std::vector<std::string>& lists, bool sloppy) {
  // Beyond this, one reader is limited by the kernel's copy and not by decoding.
  constexpr size_t kMostThreadsByDefault = 16;
  Options options{.engine = {.threads = std::min(UsableCores(), kMostThreadsByDefault),
                             .index_dir = DefaultIndexDir()}};
  for (const std::string& list : lists) {
    for (const std::string& option : SplitList(list)) {
      const Status status = Apply(option, options);
      if (!absl::IsNotFound(status)) {
        RETURN_IF_ERROR(ErrorAt(status, "option '", option, "'"));
      } else if (!sloppy) {
        return Malformed(status.message());
      }
    }
  }
  return options;
}

}  // namespace framefs
