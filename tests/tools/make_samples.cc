// Writes the data for scripts/demo, scripts/bench and scripts/fuzz.

#include <iostream>

#include "absl/strings/str_cat.h"
#include "cache/index/index_codec.h"
#include "formats/core/text.h"
#include "formats/table.h"
#include "tests/fixtures/automerge.h"
#include "tests/fixtures/samples.h"
#include "tests/fixtures/zip.h"
#include "tests/support/folder.h"
#include "tests/support/test_sources.h"

namespace framefs::fixtures {
namespace {

using test::WriteFile;

std::string BundleName(size_t number) {
  return absl::StrCat(absl::Dec(number, absl::kZeroPad6), ".jsonl.zst");
}

// One line a second. Each request passes through every service.
std::string RequestLog(const std::string& service, uint64_t first, uint64_t end) {
  std::string lines;
  for (uint64_t i = first; i < end; ++i) {
    const bool fails = i % 211 == 77;
    absl::StrAppend(&lines, R"({"ts":")", FormatNanoseconds(kLogStart + i * kNanosPerSecond),
                    R"(","service":")", service, R"(","level":")", fails ? "error" : "info",
                    R"(","request":"r)", i % 10'000, R"(","status":)", fails ? 503 : 200, "}\n");
  }
  return lines;
}

// What numpy.save writes for the int64 numbers from 0 up to `count`.
std::string NumpyRange(int64_t count) {
  std::string header =
      absl::StrCat("{'descr': '<i8', 'fortran_order': False, 'shape': (", count, ",), }");
  header.resize(117, ' ');
  std::string file = FromHex("934e554d505901007600") + header + "\n";
  for (int64_t number = 0; number < count; ++number) AppendLe(file, number);
  return file;
}

void WriteDemo(const std::string& folder) {
  const std::vector<Fixture> bundles = {Bundle(1, 10'000), Bundle(2, 10'000, BundleWriter::kGo)};
  for (size_t i = 0; i < bundles.size(); ++i)
    WriteFile(folder + "/plc/" + BundleName(i + 1), bundles[i].file);
  WriteFile(folder + "/plc/plc_bundles.json", Catalog(bundles));
  WriteFile(folder + "/logs/app.hplog", Hplog(ServerLog(100'000, kNanosPerSecond / 5)).file);
  WriteFile(folder + "/logs/api.log.2.gz", GzipMember(RequestLog("api", 0, 10'000)));
  WriteFile(folder + "/logs/api.log.1.zst", ZstdFrame(RequestLog("api", 10'000, 20'000)));
  WriteFile(folder + "/logs/worker.log", RequestLog("worker", 0, 20'000));
  WriteFile(
      folder + "/backup.tar.zst",
      ZstdFrame(
          TarMember("etc/hosts", "127.0.0.1 localhost\n") +
          TarMember("home/notes.txt", TextLines(kMiB, 1)) +
          TarMember("home/old.tar.gz", GzipMember(TarMember("todo.txt", "buy milk\n") + TarEnd())) +
          TarMember("var/log/mail.log.1.gz", GzipMember(RequestLog("mail", 0, 500))) + TarEnd()));
  WriteFile(folder + "/downloads/ci-logs.zip",
            ZipFile({{"build/1_setup.txt", "fetched 12 packages\n"},
                     {"build/tests.log.gz", GzipMember(RequestLog("tests", 0, 500))}}));
  WriteFile(folder + "/downloads/arrays.npz",
            ZipFile({{"images.npy", NumpyRange(100'000)}, {"labels.npy", NumpyRange(10)}}));
  for (uint64_t shard = 0; shard < 2; ++shard) {
    std::string members;
    for (uint64_t sample = shard * 10; sample < (shard + 1) * 10; ++sample)
      members += TarMember(absl::StrCat(sample, ".txt"), TextLines(kKiB, sample));
    WriteFile(absl::StrCat(folder, "/shards/train-", shard, ".tar"), members + TarEnd());
  }
  WriteFile(folder + "/weights.xorb",
            Xorb(Cut(Weights(4 * kMiB, 1), 65'000), XorbFooter::kVersion1, {2}).file);
}

// About 400 MB of decoded data per format.
void WriteBench(const std::string& folder) {
  constexpr size_t kXorbSize = 63 * kMiB;
  for (size_t number = 1; number <= 64; ++number) {
    WriteFile(folder + "/bundle/" + BundleName(number), Bundle(number, 10'000).file);
    WriteFile(folder + "/go/" + BundleName(number), Bundle(number, 10'000, BundleWriter::kGo).file);
  }
  for (uint64_t i = 0; i < 4; ++i) {
    WriteFile(absl::StrCat(folder, "/hplog/", i, ".hplog"),
              Hplog(ServerLog(600'000, 2'000'000, i)).file);
  }
  std::vector<XorbFixture> xorbs;
  std::vector<ShardTerm> terms;
  xorbs.reserve(6);
  for (uint64_t i = 0; i < 6; ++i) {
    const std::string weights = Weights(kXorbSize, i);
    WriteFile(absl::StrCat(folder, "/blp/", i, ".blp"),
              Blp(weights, {.chunk_size = kMiB, .level = 7}).file);
    WriteFile(absl::StrCat(folder, "/xorb/", i, ".xorb"),
              Xorb(Cut(weights, 65'000), XorbFooter::kNone, {2}).file);
    const XorbFixture& xorb =
        xorbs.emplace_back(Xorb(Cut(weights, 65'000), XorbFooter::kVersion1, {2}));
    WriteFile(folder + "/store/" + xorb.hash, xorb.file);
    terms.push_back({&xorb, 0, static_cast<uint32_t>(xorb.chunks.size())});
  }
  WriteFile(folder + "/store/model.mdb", Shard({terms}).file);
  WriteFile(folder + "/trace.automerge", am::EditingTrace(259'778).file);
}

void AddZipSeeds(const std::string& text,
                 absl::FunctionRef<void(char mode, const std::string&)> add) {
  std::vector<ZipMember> members = {{"d/"},
                                    {.name = "l", .data = "d", .attributes = 0120777U << 16}};
  for (const uint16_t method : std::array<uint16_t, 6>{0, 8, 12, 14, 93, 95}) {
    members.push_back({absl::StrCat("d/", method), text.substr(0, 60), method});
    const std::string one = ZipFile({{"a", text, method}});
    const std::string packed = one.substr(31, one.rfind("PK\1\2") - 31);
    for (const int mode : {+method, method + 128}) add(static_cast<char>(mode), packed);
  }
  add(0, ZipFile(members));
  add(0, "#!/bin/sh\n" + ZipFile({{.name = "\x81\\in.zip",
                                   .data = ZipFile({{"a", "text"}}),
                                   .method = 0,
                                   .system = 0,
                                   .extra_fields = ZipExtraField(1, std::string(24, '\0')) +
                                                   ZipExtraField(0x5455, "\1time") +
                                                   ZipExtraField(0x7875, "\1\1u\1g") +
                                                   ZipExtraField(0x7075, "\1crc_name")}},
                                 "comment"));
  // An empty archive with zip64's records.
  add(0, "PK\6\6\x2c" + std::string(51, '\0') + "PK\6\7" + std::string(16, '\0') + ZipFile({}));
}

// One folder per fuzz target. See tests/fuzz/targets.cc for what the first byte means.
void WriteSeeds(const std::string& folder) {
  size_t count = 0;
  const auto add = [&](const char* target, char mode, const std::string& bytes) {
    WriteFile(absl::StrCat(folder, "/", target, "/seed-", ++count), mode + bytes);
  };
  const std::string text = TextLines(900, 1);
  const std::vector<std::string> pieces = Cut(text, 301);
  for (const Fixture& file : {Bundle(1, 2), Zstd(pieces), SeekableZstd(pieces), Pzstd(pieces)})
    add("bundle", 0, file.file);
  add("bundle", 1, Catalog({Bundle(1, 2), Bundle(2, 2)}));
  for (const LogOptions& options : {LogOptions{true, true}, {false, true}, {true, false}}) {
    add("hplog", 0, Hplog(ServerLog(6, 11 * kNanosPerSecond), options).file);
  }
  add("hplog", 1,
      std::string("\5\3\0\0\0\2a\n\1\0\2\x08"
                  "12345678\x0a\0\4\0",
                  24));
  for (const XorbFooter footer : {XorbFooter::kNone, XorbFooter::kVersion0, XorbFooter::kVersion1})
    add("xorb", 0, Xorb(pieces, footer).file);
  const XorbFixture xorb = Xorb({"one", "two"});
  add("shard", 0, Shard({{{&xorb, 0, 2}}, {{&xorb, 1, 2}, {&xorb, 0, 1}}}).file);
  const std::string array =
      R"({"dtype":[["a","<i4",[2]]],"shape":[3],"order":"F","container":"numpy"})";
  for (const int version : {1, 2, 3}) {
    add("blp", 0,
        Blp(text, {.version = version,
                   .chunk_size = 400,
                   .checksum = DigestKind::kNone,
                   .metadata = version == 3 ? array : ""})
            .file);
  }
  add("blp", 1, array);
  add("blp", 0,
      Blp(std::string(5 * kMiB, 'x'),
          {.chunk_size = 5 * kMiB, .checksum = DigestKind::kNone, .codec = "zstd"})
          .file);
  const std::string document = am::EditingTrace(12).file;
  std::vector<am::Op> ops(1);
  ops[0].id = {1, "a"};
  ops[0].key = "k";
  ops[0].value = am::Signed(1, 8);
  const std::string change = am::ChangeChunk(ops).chunk;
  add("automerge", 0, document + change);
  add("automerge", 1, document.substr(AsBytes(document)[9] < 0x80 ? 10 : 11));
  add("automerge", 2, change.substr(10));
  test::TestSources sources;
  for (size_t i = 0; i < Samples().size(); ++i) {
    sources.Put(Samples()[i].name, Samples()[i].fixture.file);
    const LayoutPtr layout = *(*sources.Open(Samples()[i].name))->GetLayout();
    add("saved_index", static_cast<char>(2 * i), EncodeLayout(*layout));
    add("saved_index", static_cast<char>(2 * i + 1),
        EncodeSizes(*layout, std::vector<FrameSize>(layout->frames.size(), {100})));
  }
  add("bundle", 0, Zstd(pieces).file.substr(0, 200) + Zstd(pieces).file);
  add("gzip", 0, Joined(GzipMember, pieces).file);
  add("xz", 0, Joined(XzStream, pieces).file);
  add("bzip2", 0, Joined(Bzip2Stream, pieces).file);
  add("lz4", 0, Joined(Lz4Frame, pieces).file);
  add("tar", 1,
      TarMember("a/", "", '5') + TarMember("././@LongLink", "a/long", 'L') +
          TarMember("a/b", text) + TarEnd());
  add("tar", 1,
      TarMember("pax",
                "22 GNU.sparse.major=1\n22 GNU.sparse.minor=0\n28 GNU.sparse.realsize=9000\n13 "
                "mtime=1.5\n",
                'x') +
          TarMember("holes", "1\n4096\n3\n" + std::string(503, '\0') + "end") + TarEnd());
  AddZipSeeds(text, [&](char mode, const std::string& bytes) { add("zip", mode, bytes); });
  add("lines", 0,
      "banner\n{\"ts\":1767607200,\"a\":{\"b\":[1,\"X\"]},\"n\":2.5}\r\n{\"time\":\"2026-01-05T10:"
      "00:00+01:00\",\"a.b\":\"\\u0078\"}");
  for (
      const char* line :
      {R"(2026-01-05T10:00:00.5Z stdout F {"a":"{\"b\":[1.5,NaN]}","time":"05/Jan/2026:10:00:00 +0100"})",
       R"({"a":{"b":"\x22\ud83d"},"n":-Infinity},{"t":{"$date":"2026/01/05 10:00:00 UTC"}})"}) {
    add("records", 0, line);
    add("lines", 0, std::string(70, '\0') + line);
  }
  for (const char* path : {"find/level~err|warn,~a.jsonl",
                           "find/2026-01-05 10:00:01.5+01:00..10:02,level=%45rror.jsonl",
                           "time/2026-01-05/10/01.jsonl", "ops/1..2.jsonl"}) {
    add("query", 0, path);
  }
}

}  // namespace
}  // namespace framefs::fixtures

int main(int argc, char** argv) {
  const std::string kind = argc == 3 ? argv[1] : "";
  if (kind == "demo") {
    framefs::fixtures::WriteDemo(argv[2]);
  } else if (kind == "bench") {
    framefs::fixtures::WriteBench(argv[2]);
  } else if (kind == "seeds") {
    framefs::fixtures::WriteSeeds(argv[2]);
  } else {
    std::cerr << "usage: make_samples demo|bench|seeds FOLDER\n";
    return 2;
  }
  return 0;
}
