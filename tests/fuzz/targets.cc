// libFuzzer targets; FRAMEFS_FUZZ_TARGET picks one. An input's first byte chooses among a target's
// modes, some of which wrap the rest in valid checksums so that the inner parsers are reached.

#include <cstdlib>
#include <functional>
#include <map>
#include <numeric>

#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "cache/index/index_codec.h"
#include "formats/query/line_time.h"
#include "formats/query/record_reader.h"
#include "fs/extras/extras.h"
#include "tests/fixtures/automerge.h"
#include "tests/fixtures/samples.h"
#include "tests/fixtures/zip.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

// A small input may stand for a terabyte, which is valid but would take all day.
constexpr uint64_t kAllowance = 6 * kMiB;

TestSources& TheSources() {
  static const TempFolder kIndexes;
  static TestSources sources({.cache_size = 16 * kMiB, .index_dir = kIndexes.path()});
  return sources;
}

StatusOr<std::unique_ptr<OpenContainer>> Open(const std::string& name) {
  return TheSources().Open(name, WorkAllowance::UpTo(kAllowance));
}

void ReadSome(OpenContainer& container, ExtraPath path) {
  QueryFiles queries(container.engine(), {});
  const StatusOr<SlicedContent> content = ContentOfFile(container, path, queries);
  if (!content.ok()) return;
  const uint64_t wanted = std::min(content->size(), kAllowance / 4);
  const StatusOr<std::string> bytes = TheSources().Read(*content, 0, wanted);
  if (bytes.ok() && bytes->size() != wanted) std::abort();
}

// Goes down the first and last entries of every folder.
void Explore(OpenContainer& container, const std::vector<std::string>& path) {
  const StatusOr<ExtraListing> listing = ListExtras(container, path);
  for (uint64_t i = 0; listing.ok() && i < listing->size();
       i = i < 4 ? i + 1 : std::max(i + 1, listing->size() - 1)) {
    std::vector<std::string> child = path;
    const StatusOr<ExtraListing::Entry> entry = listing->At(i);
    if (!entry.ok()) return;
    child.push_back(entry->name);
    if (!ClassifyExtra(container.format(), child).ok()) std::abort();
    entry->kind == ExtraKind::kFolder ? Explore(container, child) : ReadSome(container, child);
  }
}

void ExploreMembers(Engine& engine, const std::string& archive) {
  constexpr size_t kMostMembers = 6;
  const WorkAllowance allowance = WorkAllowance::UpTo(kAllowance);
  SearchScope scope;
  scope.AddFolder(engine, TopOfTreeIn(archive), {.allowance = allowance}, /*is_recursive=*/true);
  for (size_t i = 0; i < std::min(scope.files.size(), kMostMembers); ++i) {
    const StatusOr<IndexedVersionPtr> version = OpenForSearch(engine, scope.files[i], allowance);
    if (!version.ok()) continue;
    OpenContainer member(engine, *version, {.allowance = allowance});
    ReadSome(member, {});
  }
}

void Exercise(const std::string& name) {
  const auto container = Open(name);
  if (!container.ok()) return;
  ReadSome(**container, {});
  Explore(**container, {});
  ExploreMembers(TheSources().engine(), name);
  VerifyContainer(**container, name).AsJson();
}

void Exercise(const std::string& name, const std::string& file) {
  TheSources().Put(name, file);
  Exercise(name);
}

std::string LogOfOneBlock(const std::string& entries, uint32_t count) {
  const std::string payload = ZstdFrame(entries, {.content_size = false});
  std::string file = Hplog({}, {.closed = false}).file + std::string(20, '\0');
  AppendLe(file, std::array<uint32_t, 3>{count, static_cast<uint32_t>(payload.size()),
                                         static_cast<uint32_t>(entries.size())});
  return file + Digest::Of(DigestKind::kCrc32, AsBytes(payload)) + payload;
}

void FuzzSavedIndex(uint8_t mode, const std::string& payload) {
  StreamIndexes(1, &TheSources().engine().index_store).Restore(payload);
  const Sample& sample = Samples()[mode / 2 % Samples().size()];
  TheSources().Put(sample.name, sample.fixture.file);
  const IndexedVersionPtr version = (*Open(sample.name))->version();
  for (const char* part : mode % 2 == 0 ? std::vector{"layout"}
                                        : std::vector{"sizes:", "table:lines", "members:tar"}) {
    TheSources().SaveAsIndex(*version, part, payload);
  }
  Exercise(sample.name);
  if (mode % 2 == 0) return;
  TheSources().Put("a.zip", ZipFile({{"a", "text"}}));
  TheSources().SaveAsIndex(*(*Open("a.zip"))->version(), "members:zip:CP437", payload);
  Exercise("a.zip");
}

void FuzzQuery(uint8_t, const std::string& path) {
  static const bool kPrepared = [] {
    TheSources().Put("a.hplog", Hplog(ServerLog(20, 9 * kNanosPerSecond)).file);
    TheSources().Put("a.zst", Bundle(1, 5).file);
    return true;
  }();
  for (const std::string owner : {"a.hplog@/", "a.zst@/"}) {
    const auto container = Open(owner.substr(0, owner.size() - 2));
    const std::vector<std::string> extra = absl::StrSplit(path, '/', absl::SkipEmpty());
    const StatusOr<ExtraKind> kind = ClassifyExtra((*container)->format(), extra);
    if (kPrepared && kind.ok())
      *kind == ExtraKind::kFile ? ReadSome(**container, extra) : Explore(**container, extra);
  }
}

// Gives each block that has tar's magic the right checksum.
std::string WithTarChecksums(std::string file) {
  for (size_t at = 0; at + 512 <= file.size(); at += 512) {
    if (file.compare(at + 257, 5, "ustar") != 0) continue;
    file.replace(at + 148, 8, 8, ' ');
    const ByteSpan header = AsBytes(file).subspan(at, 512);
    file.replace(at + 148, 7,
                 absl::StrFormat("%07o", std::accumulate(header.begin(), header.end(), 0U)));
  }
  return file;
}

// Any mode but 0 is the method of one member, whose packed data is the input. Those from 128 on
// give it a size that has it streamed.
void FuzzZip(uint8_t mode, const std::string& input) {
  const ZipMember member{.name = "a",
                         .method = static_cast<uint16_t>(mode % 128),
                         .packed = input,
                         .size = mode < 128 ? 900 : 5 * kMiB};
  Exercise("a.zip", mode == 0 ? input : ZipFile({member}));
}

void FuzzLines(uint8_t, const std::string& lines) {
  TheSources().Put("a.log", lines);
  const auto container = Open("a.log");
  for (const char* const query :
       {"a.b=x.jsonl", "n>=2,a!=1.jsonl", "09:00..11:00.jsonl", "a~x|y,~n.jsonl"}) {
    ReadSome(**container, std::vector<std::string>{"find", query});
  }
}

// A record that was printed must be a record, with the same values, when it is read by itself.
class RecordChecker {
 public:
  explicit RecordChecker(query::LineDialect dialect)
      : reader_({"a.b", "n"}, dialect, {query::kTimeKeys.begin(), query::kTimeKeys.end()}) {}

  void Check(const std::string& line) {
    for (const auto& [printed, values] : Read(line)) {
      const Records again = Read(printed);
      if (again.size() != 1 || again[0].second != values) std::abort();
    }
  }

 private:
  using Records = std::vector<std::pair<std::string, std::vector<std::string>>>;

  Records Read(const std::string& line) {
    const Buffer padded = Buffer::CopyOf(AsBytes(line));
    const auto on_record = [&](auto object, auto printed) { return OnRecord(object, printed); };
    reader_.Read(AsText(padded.bytes()), on_record).IgnoreError();
    return std::exchange(records_, {});
  }

  Status OnRecord(absl::string_view object, absl::string_view printed) {
    reader_.time();
    // The text of an object with a faulty escape is as written after a quick read, and repaired
    // after a whole one. So such texts are compared only after a whole read.
    std::vector<std::string> values;
    for (const query::Value value : reader_.values(0).values) {
      if (value.use == query::Value::Use::kAnyTerm) values.emplace_back(value.text);
    }
    ASSIGN_OR_RETURN(const bool is_whole, reader_.IsWhole(object));
    if (!is_whole) return OkStatus();
    for (const query::Value value : reader_.values(0).values) values.emplace_back(value.text);
    records_.emplace_back(printed, std::move(values));
    return OkStatus();
  }

  query::RecordReader reader_;
  Records records_;
};

void FuzzRecords(uint8_t mode, const std::string& line) {
  RecordChecker({.has_display_forms = mode % 4 != 0, .lacks_names = mode % 4 == 3}).Check(line);
}

using FuzzTarget = std::function<void(uint8_t mode, const std::string& input)>;

const FuzzTarget& ChosenTarget() {
  static const std::map<std::string, FuzzTarget> kTargets = {
      {"bundle",
       [](uint8_t mode, const std::string& input) {
         Exercise(mode == 1 ? "plc_bundles.json" : "000001.jsonl.zst", input);
       }},
      {"hplog",
       [](uint8_t mode, const std::string& input) {
         Exercise("a.hplog", mode == 0 ? input : LogOfOneBlock(input, mode));
         if (const auto log = Open("a.hplog"); log.ok())
           ReadSome(**log, std::vector<std::string>{"find", "field_1=error.jsonl"});
       }},
      {"xorb", [](uint8_t, const std::string& input) { Exercise("a.xorb", input); }},
      {"shard",
       [](uint8_t, const std::string& input) {
         static const XorbFixture kXorb = Xorb({"one", "two"});
         TheSources().Put(kXorb.hash, kXorb.file);
         Exercise("a.mdb", input);
       }},
      {"blp",
       [](uint8_t mode, const std::string& input) {
         Exercise("a.blp", mode == 1 ? Blp("data", {.metadata = input}).file : input);
       }},
      {"automerge",
       [](uint8_t mode, const std::string& input) {
         Exercise("a.automerge", mode == 0 ? input : am::RawChunk(mode % 2 == 0 ? 1 : 0, input));
       }},
      {"gzip", [](uint8_t, const std::string& input) { Exercise("a.gz", input); }},
      {"xz", [](uint8_t, const std::string& input) { Exercise("a.xz", input); }},
      {"bzip2", [](uint8_t, const std::string& input) { Exercise("a.bz2", input); }},
      {"lz4", [](uint8_t, const std::string& input) { Exercise("a.lz4", input); }},
      {"tar",
       [](uint8_t mode, const std::string& input) {
         Exercise("a.tar", mode == 0 ? input : WithTarChecksums(input));
       }},
      {"zip", FuzzZip},
      {"lines", FuzzLines},
      {"records", FuzzRecords},
      {"saved_index", FuzzSavedIndex},
      {"query", FuzzQuery},
  };
  const char* const name = secure_getenv("FRAMEFS_FUZZ_TARGET");
  return kTargets.at(name == nullptr ? "" : name);
}

}  // namespace
}  // namespace framefs::test

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  if (size > 0)
    framefs::test::ChosenTarget()(data[0], std::string(framefs::AsText({data + 1, size - 1})));
  return 0;
}
