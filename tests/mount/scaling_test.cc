// Holds every format to time and memory that grow no faster than the file and its view. Each
// hostile but valid file comes in two sizes, ten times apart.
#include <functional>
#include <map>

#include "tests/fixtures/automerge.h"
#include "tests/fixtures/hostile.h"
#include "tests/fixtures/zip.h"
#include "tests/mount/mount_test.h"
#include "tests/support/clock.h"

namespace framefs::test {
namespace {

using namespace fixtures;

using SourceFiles = std::map<std::string, std::string>;  // by name

struct ScalingRow {
  const char* name;
  const char* view;  // in the mount
  size_t count;      // given to `write`, and then ten times that
  std::function<SourceFiles(size_t count)> write;
  bool is_valid = true;         // else every step may fail
  uint64_t oversized_item = 0;  // bytes that it may take besides the usual bound
};

void PrintTo(const ScalingRow& row, std::ostream* out) { *out << row.name; }

std::string Times(size_t count, const std::string& bytes) {
  return Repeated(bytes, count * bytes.size());
}

// Many streams that hold next to nothing.
auto TinyStreams(const char* name, std::string (*encode)(const std::string&)) {
  return [=](size_t count) { return SourceFiles{{name, Times(count, encode("x"))}}; };
}

// One stream of `count` MiB of zeros.
auto Zeros(const char* name, std::string (*encode)(const std::string&)) {
  return [=](size_t count) { return SourceFiles{{name, encode(std::string(count * kMiB, '\0'))}}; };
}

// The one file that `write` gives.
auto OneFile(const char* name, const std::function<std::string(size_t)>& write) {
  return [=](size_t count) { return SourceFiles{{name, write(count)}}; };
}

std::string UnsizedZstdFrame(const std::string& data) {
  return ZstdFrame(data, {.content_size = false});
}

// Each entry of the seek table starts a frame, whose blocks hold the starts of all later ones.
std::string SeekTableOfOverlappingFrames(size_t count) {
  const std::string entry("\x28\xb5\x2f\xfd\0\0\x30\0\0", 9);
  std::string table;
  for (size_t i = 0; i < count; ++i) AppendLe(table, std::array<uint32_t, 2>{9, 0});
  AppendLe(table, static_cast<uint32_t>(count));
  return Times(count, entry) +
         SkippableFrame(0x184d2a5e, table + std::string("\0\xb1\xea\x92\x8f", 5));
}

// Each broken frame has an invalid block, and then one that covers the next frames' starts. So its
// block headers lead on to the end of the file.
std::string BrokenFramesThatRunOn(size_t count) {
  const std::string whole = FromHex("28b52ffd200109000078");
  const std::string header = FromHex("28b52ffd0050");
  const std::string broken = header + FromHex("140000ffff800000");
  return whole + Times(count, broken + whole) + header + Times(50 * count, FromHex("08000078"));
}

std::string TarOfEmptyFiles(size_t count) {
  std::string tar;
  for (size_t i = 0; i < count; ++i) tar += TarMember(std::to_string(i), "");
  return tar + TarEnd();
}

// Copies of `member` under names of their own.
auto ZipOfMany(const ZipMember& member, const std::vector<ZipMember>& first = {}) {
  return OneFile("a.zip", [=](size_t count) {
    std::vector<ZipMember> members = first;
    for (size_t i = 0; i < count; ++i) members.emplace_back(member).name = std::to_string(i);
    return ZipFile(members);
  });
}

// Every entry claims the bytes of one member of zeros.
auto ZipOfOverlappingMembers() {
  constexpr uint32_t kSize = 2 * kMiB;
  const ZipMember zeros{"zeros", std::string(kSize, '\0'), 93};
  const std::string packed = ZstdFrame(zeros.data, {.checksum = false, .window_log = 17});
  const auto crc =
      LoadLe<uint32_t>(AsBytes(Digest::Of(DigestKind::kCrc32, AsBytes(zeros.data))).data());
  return ZipOfMany({.method = 93,
                    .packed = packed,
                    .size = kSize,
                    .offset = 0,
                    .crc = crc,
                    .is_only_in_directory = true},
                   {zeros});
}

// Each entry has a comment that covers the next thousand, and ends in the middle of one.
std::string ZipOfEntriesThatRunOn(size_t count) {
  std::string file = ZipFile(std::vector<ZipMember>(count, {.name = "a", .method = 0}));
  for (size_t at = file.find("PK\1\2"); at + 47 < file.size(); at += 47) file[at + 33] = '\xb8';
  return file;
}

SourceFiles ShardOfOneChunk(size_t terms) {
  const XorbFixture xorb = Xorb({"one", "two"});
  return {{xorb.hash + ".xorb", xorb.file},
          {"a.mdb", Shard({std::vector<ShardTerm>(terms, {&xorb, 0, 1})}).file}};
}

std::string ChainOfChangesBackwards(size_t count) {
  std::vector<am::Change> changes;
  for (uint64_t i = 1; i <= count; ++i) {
    std::vector<std::string> dependencies;
    if (i > 1) dependencies.push_back(changes.back().hash);
    changes.push_back(am::ChangeChunk({{.id = {i, "a"}, .key = "k"}}, dependencies));
  }
  std::string file;
  for (size_t i = count; i > 0; --i) file += changes[i - 1].chunk;
  return file;
}

std::vector<ScalingRow> ScalingRows() {
  using namespace hostile;
  return {
      {"ZstdTinyFrames", "a", 300, TinyStreams("a.zst", UnsizedZstdFrame)},
      {"ZstdZeros", "a", 20, OneFile("a.zst", [](size_t n) { return ZstdZeros(n * kMiB, false); })},
      {"ZstdSeekTableOfOverlappingFrames", "a", 300, OneFile("a.zst", SeekTableOfOverlappingFrames),
       false},
      {"ZstdBrokenFramesThatRunOn", "a", 100, OneFile("a.zst", BrokenFramesThatRunOn), false},
      {"BundleManyLines", "000001.jsonl", 200,
       OneFile("000001.jsonl.zst", [](size_t n) { return Bundle(1, n).file; })},
      {"BundleOverlappingFrames", "a", 2000, OneFile("a.zst", BundleOfOverlappingFrames), false},
      {"GzipTinyMembers", "a", 300, TinyStreams("a.gz", GzipMember)},
      {"GzipZeros", "a", 6, Zeros("a.gz", GzipMember)},
      {"XzTinyStreams", "a", 200, TinyStreams("a.xz", XzStream)},
      {"XzZeros", "a", 5, Zeros("a.xz", XzStream)},
      {"Bzip2TinyStreams", "a", 200, TinyStreams("a.bz2", Bzip2Stream)},
      {"Lz4TinyFrames", "a", 300, TinyStreams("a.lz4", Lz4Frame)},
      {"Lz4Zeros", "a", 6, Zeros("a.lz4", Lz4Frame)},
      {"TarEmptyMembers", "a.tar", 300,
       OneFile("a.tar.zst", [](size_t n) { return ZstdFrame(TarOfEmptyFiles(n)); })},
      {"ZipTinyMembers", "a.zip", 300, ZipOfMany({.data = "x"})},
      {"ZipLinks", "a.zip", 300, ZipOfMany({.data = "0", .attributes = 0120777U << 16})},
      {"ZipZeros", "a.zip", 6,
       Zeros("a.zip",
             [](const std::string& data) {
               return ZipFile({{"a", data}});
             })},
      {"ZipOverlappingMembers", "a.zip", 200, ZipOfOverlappingMembers(), false},
      {"ZipEntriesThatRunOn", "a.zip", 2000, OneFile("a.zip", ZipOfEntriesThatRunOn), false},
      {"HplogTinyBlocks", "a.jsonl", 2000,
       OneFile("a.hplog", [](size_t n) { return LogOfTinyBlocks(n, 1); })},
      {"HplogBlockOfManyDays", "a.jsonl", 300,
       OneFile("a.hplog", [](size_t n) { return LogOfManyDays(1, n); })},
      {"HplogWrongSizes", "a.jsonl", 200, OneFile("a.hplog", LogOfWrongSizes), false},
      {"XorbTinyChunks", "a.bin", 300,
       OneFile("a.xorb", [](size_t n) { return XorbOfTinyChunks(n); })},
      {"ShardRepeatedTerms", "a.mdb", 2000, ShardOfOneChunk},
      {"BlpTinyChunks", "a", 300,
       OneFile("a.blp",
               [](size_t n) { return Blp(std::string(4 * n, 'x'), {.chunk_size = 4}).file; })},
      {"AutomergeRunOfOperations", "a.json", 20'000,
       OneFile("a.automerge", [](size_t n) { return DocumentOfOneKey(n, 1); })},
      {"AutomergeChangesBackwards", "a.json", 500, OneFile("a.automerge", ChainOfChangesBackwards)},
  };
}

class Scaling : public MountTest, public testing::WithParamInterface<ScalingRow> {
 protected:
  using Counters = std::map<std::string, uint64_t>;

  // With a new daemon and no saved indexes.
  Counters Measure(size_t count) {
    const ScalingRow& row = GetParam();
    Output("rm -rf src/* idx/*");
    for (const auto& [name, bytes] : row.write(count)) Put(name, bytes);
    Mount("cache_size=16M");
    for (const char* step :
         {"stat $V", "cat $V", "cat $V@/info.json", "ls -l $V@/",
          "find $V@/ -mindepth 2 -maxdepth 2 ! -path '*/ops/*[1-9].json' -printf %s",
          "test ! -d $V@/files || find $V@/files/ -type f -exec cat {} +"}) {
      const Ran ran = Run(absl::StrCat("V=mnt/", row.view, "; ", step, " >/dev/null"));
      EXPECT_TRUE(ran.status == 0 || !row.is_valid) << step << ": " << ran.output;
    }
    Counters counters;
    for (const char* key : {"hits", "misses", "bytes_decoded", "bytes_read", "indexes_built",
                            "indexes_loaded", "checkpoints_used", "errors"}) {
      counters[key] = Counted(key);
    }
    if (MemoryIsMeasurable()) {
      EXPECT_LE(DaemonStatus("VmHWM") * kKiB, 16 * kMiB + row.oversized_item + 96 * kMiB) << count;
    }
    Unmount();
    return counters;
  }
};

TEST_P(Scaling, TenTimesTheFileIsAboutTenTimesTheWork) {
  // The small file may fit in the cache, and so be decoded once where the large one is decoded for
  // each step.
  constexpr uint64_t kMostGrowth = 35;
  // For the same reason, hits and misses may stay near zero for the small file.
  const uint64_t least = std::max<uint64_t>(GetParam().count, 20);
  // A new file is hashed again every so often, so its counters would depend on the time.
  const TestClock clock;
  clock.SettleFiles();
  const Counters small = Measure(GetParam().count);
  for (const auto& [key, large] : Measure(10 * GetParam().count)) {
    EXPECT_LE(large, kMostGrowth * std::max(small.at(key), least))
        << key << " was " << small.at(key);
  }
}

INSTANTIATE_TEST_SUITE_P(EveryFormat, Scaling, testing::ValuesIn(ScalingRows()),
                         [](const auto& row) { return row.param.name; });

}  // namespace
}  // namespace framefs::test
