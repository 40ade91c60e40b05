#include "tests/fixtures/zip.h"

#include <gtest/gtest.h>
#include <libdeflate.h>

#include <random>

#include "absl/strings/str_join.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

constexpr std::array<uint16_t, 6> kZipMethods = {0, 8, 12, 14, 93, 95};

class ZipMembers : public testing::Test {
 protected:
  void Put(const std::vector<ZipMember>& members) { sources_.Put("a.zip", ZipFile(members)); }
  std::string Text(const std::string& member) { return sources_.Text("a.zip@/files/" + member); }
  std::string Names(const std::string& folder = "") {
    const auto names = sources_.List("a.zip@/files/" + folder);
    return names.ok() ? absl::StrJoin(*names, " ") : names.status().ToString();
  }
  FileStat StatOf(const std::string& member) {
    return sources_.Resolve("a.zip@/files/" + member)->detected.stat;
  }
  std::string Verdict() { return sources_.Verify("a.zip").AsText(); }

  TestSources sources_{{.cache_size = 16 * kMiB, .threads = 2}};
};

TEST_F(ZipMembers, EachMethodGivesItsBytesAndIsHeldToItsSizeAndCrc) {
  for (const size_t size : {size_t{3000}, kLargestWholeFrame + 5}) {
    const std::string data = Repeated(TextLines(3000, 1), size);
    const auto right_size = static_cast<uint32_t>(size);
    for (const uint16_t method : kZipMethods) {
      if (method == 12 && size > kMiB) continue;  // bzip2 takes seconds for repeated text
      Put({{"right", data, method},
           {.name = "crc", .data = data, .method = method, .crc = 7},
           {.name = "short", .data = data, .method = method, .size = right_size - 1},
           {.name = "long", .data = data, .method = method, .size = right_size + 1}});
      EXPECT_BYTES(Text("right"), data) << method;
      EXPECT_HAS(Text("crc"), "does not match its CRC") << method;
      for (const char* const wrong : {"short", "long"})
        EXPECT_HAS(Text(wrong), "DATA_LOSS") << method << wrong;
    }
  }
}

TEST_F(ZipMembers, OneMayBeSeveralStreamsOfItsCodec) {
  const std::string skippable = SkippableFrame(0x184d2a50, "size");
  Put({{.name = "zstd",
        .data = "onetwo",
        .method = 93,
        .packed = skippable + ZstdFrame("one") + skippable + ZstdFrame("two")},
       {.name = "bzip2",
        .data = "onetwo",
        .method = 12,
        .packed = Bzip2Stream("one") + Bzip2Stream("two")}});
  EXPECT_EQ(Text("zstd") + Text("bzip2"), "onetwoonetwo");
}

TEST_F(ZipMembers, BadEntryCostsOnlyItsMemberWhichVerifyNames) {
  const std::string data = RandomBytes(500, 1);
  const auto bad = [&](ZipMember member) {
    member.name = "d/bad.gz";
    member.data = data;
    return member;
  };
  for (const auto& [member, cause] : std::vector<std::pair<ZipMember, std::string>>{
           {bad({.flags = 1}), "is encrypted"},
           {bad({.method = 9}), "method 9 (Deflate64)"},
           {bad({.size = 0}), "stated size cannot be right"},
           {bad({.size = 0, .crc = 0}), "stated size cannot be right"},
           {bad({.method = 0, .size = 0, .crc = 0}), "stated size cannot be right"},
           {bad({.size = 4'000'000'000}), "does not decode to the expected"},
           {bad({.stored_size = 100}), "invalid DEFLATE data"},
           {bad({.stored_size = 900}), "overlaps another"},
           {bad({.stored_size = 4'000'000'000}), "overlaps another"},
           {bad({.offset = 0}), "overlaps another"},
           {bad({.offset = 100}), "overlaps another"},
           {bad({.offset = 541}), "no header at byte 541"},
           {bad({.offset = 1200}), "overlaps another"},
           {bad({.offset = 4'000'000'000}), "overlaps another"}}) {
    Put({{"first", data}, member, {"last", data}});
    EXPECT_EQ(Names("d"), "bad.gz");
    EXPECT_HAS(Text("d/bad.gz"), cause);
    EXPECT_BYTES(Text("first") + Text("last"), data + data) << cause;
    const Verification result = sources_.Verify("a.zip");
    EXPECT_EQ(result.findings.problems.size(), 1) << cause;
    EXPECT_HAS(result.AsText(), ": d/bad.gz: ");
    EXPECT_HAS(result.AsText(), cause);
  }
}

TEST_F(ZipMembers, RepeatedPathIsNoOverlapAndTheLaterOneWins) {
  Put({{"a", "old"},
       {"b", "same"},
       {.name = "b", .data = "same", .offset = 39, .is_only_in_directory = true},
       {"a", "new"}});
  EXPECT_EQ(Text("a") + Text("b"), "newsame");
  EXPECT_HAS(Verdict(), "ok (zip directory, member CRCs)");
}

TEST_F(ZipMembers, OfManyThatShareTheirBytesOnlyTheOwnerReads) {
  const ZipMember copy{.data = "bytes", .offset = 0, .is_only_in_directory = true};
  std::vector<ZipMember> members = {copy, {"owner", "bytes"}, copy};
  members[0].name = "before";
  members[2].name = "after";
  Put(members);
  EXPECT_EQ(Text("owner"), "bytes");
  for (const char* const name : {"before", "after"}) EXPECT_HAS(Text(name), "overlaps another");
}

TEST_F(ZipMembers, AnyCutOrFlippedBitGivesTheRightBytesOrAnError) {
  const std::string text = TextLines(150, 1);
  const std::string archive = ZipFile({{"one", text, 0}, {"two", text}, {"six", text, 93}});
  const size_t directory = archive.find("PK\1\2");
  std::mt19937_64 random(1);
  for (size_t at = 0; at < archive.size(); ++at) {
    sources_.Put("a.zip", archive.substr(0, at));
    EXPECT_FALSE(sources_.Read("a.zip@/files/one").ok()) << at;
    sources_.Put("a.zip", Flipped(archive, at, static_cast<int>(random() % 8)));
    int lost = 0;
    for (const std::string name : {"one", "two", "six"}) {
      const StatusOr<std::string> read = sources_.Read("a.zip@/files/" + name);
      if (read.ok()) {
        EXPECT_BYTES(*read, text) << at;
      } else {
        EXPECT_TRUE(IsPermanent(read.status()) || absl::IsNotFound(read.status())) << at;
        ++lost;
      }
    }
    const bool is_in_last_magic = at >= archive.size() - 22 && at < archive.size() - 18;
    EXPECT_LE(lost, is_in_last_magic ? 3 : 1) << at;
    if (at < directory && lost > 0) {
      EXPECT_FALSE(sources_.Verify("a.zip").passed()) << at;
    }
  }
}

TEST_F(ZipMembers, DirectoryIsReadToItsEndWhateverItsEndRecordSays) {
  const std::string archive = ZipFile({{"a", "1"}, {"b", "2"}, {"c", "3"}});
  const size_t end = archive.size() - 22;
  const size_t second = archive.rfind("PK\1\2", archive.rfind("PK\1\2") - 1);
  for (const auto& [offset, names, cause] :
       {std::tuple{end + 10, "a b c", "states that it has 1 members, but lists 3"},
        {end + 12, "a b c", "wrong size for its directory"},
        {end + 16, "a b c", "wrong offset for its directory"},
        {second, "a c", "directory is damaged after the member a"}}) {
    sources_.Put("a.zip", Flipped(archive, offset, 1));
    EXPECT_EQ(Names(), names);
    EXPECT_EQ(Text("c"), "3");
    EXPECT_HAS(Verdict(), cause);
    EXPECT_HAS(sources_.Text("a.zip@/info.json"), cause);
  }
}

TEST_F(ZipMembers, CountMayWrapAround) {
  std::vector<ZipMember> members(65'538, {.method = 0});
  for (size_t i = 0; i < members.size(); ++i) members[i].name = std::to_string(i);
  Put(members);
  EXPECT_TRUE(sources_.Verify("a.zip").passed());
  EXPECT_HAS(sources_.Text("a.zip@/info.json"), R"("member_count":65538,)");
}

TEST_F(ZipMembers, OtherBytesMayStandAroundTheArchive) {
  const std::string archive = ZipFile({{"a", "text"}});
  const std::string script = "#!/bin/sh\nexit\n";
  for (const auto& [name, bytes] : std::vector<std::pair<std::string, std::string>>{
           {"a.run", script + archive},
           {"a.run.gz", GzipMember(script + archive)},
           {"a.zip.xz", XzStream(archive)},
           {"padded.jar", archive + std::string(10'000, '\0')},
           {"comment.whl", ZipFile({{"a", "text"}}, std::string(60'000, 'c') + ZipFile({}))}}) {
    sources_.Put(name, bytes);
    EXPECT_EQ(sources_.Text(name + "@/files/a"), "text") << name;
    EXPECT_TRUE(sources_.Verify(name).passed()) << name;
  }
}

TEST_F(ZipMembers, CutArchiveIsNotTakenForTheOneThatItHolds) {
  const std::string outer = ZipFile({{"inner.jar", ZipFile({{"a", "text"}}), 0}, {"b", "text"}});
  const std::string cut = outer.substr(0, outer.size() - 30);
  sources_.Put("a.zip", cut);
  EXPECT_HAS(Names(), "lacks the directory");
  EXPECT_HAS(Verdict(), "damaged: it lacks the directory");
  EXPECT_HAS(sources_.Text("a.zip@/info.json"), R"("error":"it lacks the directory)");
  sources_.Put("a.zip", "#!/bin/sh\n" + cut);
  EXPECT_HAS(Names(), "NOT_FOUND");
}

TEST_F(ZipMembers, DamagedContainerIsNotTakenForTheZipFileAtItsEnd) {
  const std::string zip = ZipFile({{"a", "text"}});
  const std::string tar = Flipped(TarMember("a.zip", zip) + TarEnd(), 3);
  for (const auto& [name, bytes] :
       {std::pair{"a.tar", tar}, {"a.tgz", GzipMember(tar)}, {"a.zip.lz4", "damage" + zip}}) {
    sources_.Put(name, bytes);
    EXPECT_HAS(sources_.Text(absl::StrCat(name, "@/files/a")), "NOT_FOUND") << name;
  }
}

TEST_F(ZipMembers, OfTwoJoinedArchivesTheLaterOneIsShownWithANote) {
  for (const size_t padding : {size_t{0}, size_t{5000}}) {
    sources_.Put("a.zip", ZipFile({{"a", "1"}}, "comment") + std::string(padding, '\0') +
                              ZipFile({{"b", "2"}}));
    EXPECT_EQ(Names(), "b");
    EXPECT_EQ(Text("b"), "2");
    EXPECT_HAS(Verdict(), "note: another zip file stands before it");
  }
}

TEST_F(ZipMembers, DamagedNameThatRepeatsAnotherNeitherReplacesItNorGoesUnnoticed) {
  const std::string archive = ZipFile({{"app0", "0"}, {"app1", "1"}});
  for (const auto& [damaged, other] : {std::pair{"0", "1"}, {"1", "0"}}) {
    sources_.Put("a.zip", Flipped(archive, archive.rfind(absl::StrCat("app", damaged)) + 3, 0));
    EXPECT_EQ(Text(absl::StrCat("app", other)), other);
    EXPECT_HAS(sources_.Text("a.zip@/info.json"),
               absl::StrCat(R"("error":"app)", other, ": its own header calls it app", damaged));
  }
}

TEST_F(ZipMembers, DataUnderTheNameOfAFolderIsLeftOutWithItsReason) {
  Put({{"d/", "text"}, {"empty/"}});
  EXPECT_EQ(Names(), "d empty");
  EXPECT_HAS(
      sources_.Text("a.zip@/info.json"),
      R"("member_count":2,"left_out_count":1,"left_out":[{"path":"d/","reason":"it is named as a folder)");
}

TEST_F(ZipMembers, VerifyFindsADamagedNameThatRepeatsNoOther) {
  const std::string archive = ZipFile({{"app0", "1"}});
  sources_.Put("a.zip", Flipped(archive, archive.rfind("app0") + 3, 0));
  EXPECT_HAS(Verdict(), "damaged: app1: its own header calls it app0");
  const std::string utf8 = ZipFile({{"ü0", "1"}});
  sources_.Put("a.zip", Flipped(utf8, utf8.rfind("ü0") + 2, 0));
  EXPECT_HAS(Verdict(), "damaged: ü1: its own header calls it ü0");
}

TEST_F(ZipMembers, VerifyFindsWhatNoReadWould) {
  const std::string archive = ZipFile({{"app0", "1"}, {"app1", "2"}});
  sources_.Put("a.zip", Flipped(archive, archive.rfind("app0") + 3, 0));
  EXPECT_EQ(Names(), "app1");
  EXPECT_HAS(Verdict(), "damaged: app1: its own header calls it app0");
  Put({{.name = "zeroed", .data = "text", .size = 0, .crc = 0}, {.name = "empty", .method = 95}});
  EXPECT_EQ(Verdict(), "a.zip: damaged: zeroed: it does not decode to the expected 0 bytes\n");
}

TEST_F(ZipMembers, NameGoesByItsFlagItsFieldAndItsSystem) {
  const auto unicode_field = [](const std::string& of, const std::string& name) {
    std::string field = "\1";
    AppendLe(field, libdeflate_crc32(0, of.data(), of.size()));
    return ZipExtraField(0x7075, field + name);
  };
  Put({{.name = "\x81", .system = 0},
       {.name = "é", .system = 0, .flags = 0x800},
       {.name = "\xe9\\", .system = 3},
       {.name = "?", .system = 0, .extra_fields = unicode_field("?", "ж")},
       {.name = "?", .system = 0, .extra_fields = unicode_field("?", "ю")},
       {.name = "renamed", .system = 0, .extra_fields = unicode_field("old", "stale")},
       {.name = "d\\e", .system = 0},
       {.name = "/top"},
       {.name = "d\\..\\..\\out", .system = 0},
       {.name = std::string("a\0b", 3)}});
  EXPECT_EQ(Names(), "ü é \xe9\\ ж ю renamed d top");
  EXPECT_EQ(Names("d"), "e");
  for (const char* const reason : {"its path has ..", "has a NUL"})
    EXPECT_HAS(sources_.Text("a.zip@/info.json"), reason);
}

TEST(ZipNames, CodePageConvertsWhatItCanAndKeepsTheRest) {
  for (const auto& [code_page, stored, shown] : {std::tuple{"CP932", "\x95\\", "表"},
                                                 {"CP932", "a\x95", "a\x95"},
                                                 {"CP1255", "\xe0", "א"}}) {
    TestSources sources({.decoders = {.zip_names = code_page}});
    sources.Put("a.zip", ZipFile({{.name = stored, .system = 0}}));
    EXPECT_EQ(*sources.List("a.zip@/files"), std::vector<std::string>{shown});
  }
}

TEST_F(ZipMembers, AttributesGiveKindAndMode) {
  Put({{.name = "marked", .system = 0, .attributes = 0x10},
       {.name = "stray", .data = "text", .system = 0, .attributes = 0x10},
       {.name = "read-only", .system = 0, .attributes = 0x21},
       {.name = "pipe", .data = "text", .attributes = 0010600U << 16},
       {.name = "setuid", .attributes = 0104755U << 16},
       {.name = "no-mode", .attributes = 0},
       {.name = "link", .data = "pipe", .attributes = 0120777U << 16},
       {.name = "bad-link", .data = "pipe", .attributes = 0120777U << 16, .crc = 1}});
  for (const auto& [name, mode] : {std::pair{"marked", 040755},
                                   {"stray", 0100644},
                                   {"read-only", 0100444},
                                   {"pipe", 0100600},
                                   {"setuid", 0100755},
                                   {"no-mode", 0100644},
                                   {"link", 0120777}}) {
    EXPECT_EQ(StatOf(name).mode, mode) << name;
  }
  EXPECT_HAS(Text("bad-link"), "does not match its CRC");
}

TEST_F(ZipMembers, ExtraFieldsGiveTheTime) {
  const auto with_field = [](const char* name, uint16_t id, const char* hex) {
    return ZipMember{.name = name, .extra_fields = ZipExtraField(id, FromHex(hex))};
  };
  Put({with_field("unix", 0x5455, "0364000000"), with_field("early", 0x5455, "01ffffffff"),
       with_field("old", 0x5855, "0100000065000000"),
       with_field("windows", 0x000a, "000000000100180001803ed5deb19d01")});
  EXPECT_EQ(StatOf("unix").modified, (Timestamp{100, 0}));
  EXPECT_EQ(StatOf("early").modified, (Timestamp{-1, 0}));
  EXPECT_EQ(StatOf("old").modified, (Timestamp{101, 0}));
  EXPECT_EQ(StatOf("windows").modified, (Timestamp{0, 100}));
}

TEST_F(ZipMembers, LargeStoredOneIsReadInPlaceAndCheckedAtItsEnd) {
  const std::string data = RandomBytes(24 * kMiB, 1);
  const std::string archive = ZipFile({{"big", data, 0}});
  sources_.Put("a.zip", archive);
  const Stats& stats = sources_.engine().stats;
  const SlicedContent content = *sources_.ContentOf("a.zip@/files/big");
  EXPECT_BYTES(*sources_.Read(content, 20 * kMiB + 5, 100), data.substr(20 * kMiB + 5, 100));
  EXPECT_LT(stats.bytes_read.value(), 2 * kMiB);
  EXPECT_BYTES(*sources_.Read(content, 0, data.size()), data);
  EXPECT_LT(stats.bytes_read.value(), data.size() + 3 * kMiB);

  sources_.Put("a.zip", Flipped(archive, 12 * kMiB));
  const SlicedContent damaged = *sources_.ContentOf("a.zip@/files/big");
  for (const uint64_t offset : {data.size() - 1, 20 * kMiB})
    EXPECT_HAS(sources_.Read(damaged, offset, 1).status().ToString(), "does not match its CRC");
}

}  // namespace
}  // namespace framefs::test
