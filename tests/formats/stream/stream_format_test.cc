#include "absl/strings/str_cat.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

struct CodecUnderTest {
  const char* name;
  const char* file;
  std::string (*encode)(const std::string&);
};

// What holds for every ordinary codec.
class EveryCodec : public testing::TestWithParam<CodecUnderTest> {
 protected:
  static std::string Encode(const std::string& data) { return GetParam().encode(data); }
  std::string View(const std::string& file) { return sources_.TextOf(GetParam().file, file); }
  std::string Extra(const char* name) {
    return sources_.Text(absl::StrCat(GetParam().file, "@/", name));
  }
  bool Verifies() { return sources_.Verify(GetParam().file).passed(); }

  const std::string first_ = TextLines(30'000, 1);
  const std::string second_ = TextLines(20'000, 2);
  TestSources sources_;
};

INSTANTIATE_TEST_SUITE_P(
    Codecs, EveryCodec,
    testing::Values(
        CodecUnderTest{"gzip", "a.gz", GzipMember}, CodecUnderTest{"xz", "a.xz", XzStream},
        CodecUnderTest{"bzip2", "a.bz2", Bzip2Stream}, CodecUnderTest{"lz4", "a.lz4", Lz4Frame},
        CodecUnderTest{"zstd", "a.zst", [](const std::string& data) { return ZstdFrame(data); }}),
    [](const auto& row) { return row.param.name; });

TEST_P(EveryCodec, JoinedAndEmptyStreamsReadAsOne) {
  EXPECT_BYTES(View(Encode(first_) + Encode("") + Encode(second_)), first_ + second_);
  EXPECT_TRUE(Verifies());
  EXPECT_EQ(View(Encode("")), "");
}

TEST_P(EveryCodec, ZerosAtTheEndArePaddingUpToABound) {
  EXPECT_BYTES(View(Encode(first_) + std::string(4096, '\0')), first_);
  EXPECT_TRUE(Verifies());
  View(Encode(first_) + std::string(100'001, '\0') + "x");
  EXPECT_FALSE(Verifies());
  EXPECT_BYTES(Extra("partial"), first_);
}

TEST_P(EveryCodec, CutAnywhereIsAnErrorAfterRightBytes) {
  const std::string whole = Encode(first_);
  const std::string last = Encode(second_);
  for (const size_t size : {size_t{1}, size_t{5}, last.size() / 2, last.size() - 1}) {
    SCOPED_TRACE(size);
    EXPECT_HAS(View(whole + last.substr(0, size)), "DATA_LOSS");
    const std::string partial = Extra("partial");
    EXPECT_GE(partial.size(), first_.size());
    EXPECT_BYTES(partial, (first_ + second_).substr(0, partial.size()));
  }
}

TEST_P(EveryCodec, FlippedBitIsAnErrorAndPartialHasTheNextStream) {
  const std::string whole = Encode(first_);
  EXPECT_HAS(View(Flipped(whole, whole.size() / 2) + Encode(second_)), "DATA_LOSS");
  EXPECT_FALSE(Verifies());
  const std::string partial = Extra("partial");
  EXPECT_TRUE(partial.ends_with(second_)) << partial.size();
}

TEST_P(EveryCodec, StreamAfterOneThatBrokeOffIsInPartial) {
  const std::string whole = Encode(first_);
  EXPECT_HAS(View(whole.substr(0, whole.size() / 2) + Encode(second_)), "DATA_LOSS");
  EXPECT_TRUE(Extra("partial").ends_with(second_));
}

TEST_P(EveryCodec, OtherBytesBetweenStreamsEndTheViewAndAreListed) {
  const std::string whole = Encode(first_);
  EXPECT_HAS(View(whole + "something else" + Encode(second_)), "DATA_LOSS");
  EXPECT_BYTES(Extra("partial"), first_ + second_);
  EXPECT_HAS(Extra("info.json"), absl::StrCat(R"("skipped":[{"start":)", whole.size(), ","));
}

TEST_P(EveryCodec, AppendedStreamShowsInTheView) {
  ASSERT_TRUE(SameBytes(View(Encode(first_)), first_));
  AppendToFile(sources_.folder() / GetParam().file, Encode(second_));
  EXPECT_BYTES(sources_.Text(GetParam().file), first_ + second_);
}

}  // namespace
}  // namespace framefs::test
