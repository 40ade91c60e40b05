// Odd files that the codecs' own tools read, and what the commands say of them.
#include <random>

#include "absl/strings/str_cat.h"
#include "tests/fixtures/automerge.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/folder.h"
#include "tests/support/process.h"

namespace framefs::test {
namespace {

using namespace fixtures;

class OddFiles : public testing::Test {
 protected:
  Ran Run(const std::string& command) {
    return Shell("cd " + folder_.path() + "; export XDG_CACHE_HOME=$PWD/cache; " + command);
  }
  void Put(const std::string& name, const std::string& bytes) {
    ReplaceFile(folder_ / name, bytes);
  }

  void ExpectTrailer(const std::string& name, const std::string& stream, const std::string& trailer,
                     const std::string& data) {
    Put(name, stream + trailer);
    const Ran cat = Run("framefs cat " + name);
    EXPECT_EQ(cat.status, 0);
    EXPECT_BYTES(cat.output, data);
    EXPECT_HAS(Run("framefs info " + name).output,
               absl::StrCat(R"("skipped":[{"start":)", stream.size(), R"(,"end":)",
                            stream.size() + trailer.size(), "}]}"));
    EXPECT_HAS(
        Run("framefs verify " + name + "; echo $?").output,
        absl::StrCat("note: ", trailer.size(), " other bytes follow the data, and are ignored\n0"));
  }

  const TempFolder folder_;
};

TEST_F(OddFiles, OtherBytesAfterGzipOrBzip2AreATrailerUnlessTheyCouldBeAStream) {
  for (const auto& [name, encode] :
       {std::pair("a.gz", &GzipMember), std::pair("a.bz2", &Bzip2Stream)}) {
    for (const size_t size : {0U, 400U, 500'000U}) {
      SCOPED_TRACE(absl::StrCat(name, " of ", size));
      const std::string data = TextLines(size, 1);
      const std::string stream = encode(data);
      const std::string next = encode("more");
      for (const std::string& trailer :
           {std::string("\r\n"), std::string("\0\0\0 padded", 10),
            "sign" + next.substr(0, 3) + "ature, at length", std::string(64 * kKiB, '#')}) {
        ExpectTrailer(name, stream, trailer, data);
      }
      for (const std::string& rest :
           {next.substr(0, 1), next.substr(0, 2), Flipped(next, 0), Flipped(next, 2), "junk" + next,
            "junk" + next + "junk", std::string(64 * kKiB + 1, '#')}) {
        Put(name, stream + rest);
        EXPECT_HAS(Run(absl::StrCat("framefs verify ", name)).output, "damaged") << rest.size();
      }
    }
  }
}

TEST_F(OddFiles, SizeAfterAKernelsLz4IsATrailerButNoOtherWordIs) {
  for (const uint32_t size : {400U, 0x30000U, 9'000'000U}) {
    const std::string data = TextLines(size, 1);
    Put("data", data);
    const std::string stream = Run("lz4 -q -l -c data").output;
    std::string trailer;
    AppendLe(trailer, size);
    ExpectTrailer("a.lz4", stream, trailer, data);
    Put("a.lz4", stream + Flipped(trailer, 0));
    EXPECT_HAS(Run("framefs verify a.lz4").output, "damaged");
  }
}

// A block lists the bytes that it uses as bits, sixteen to a word. These bytes spell the magics.
TEST_F(OddFiles, Bzip2BlockMayHoldItsOwnMagicManyTimes) {
  constexpr std::array<unsigned, 6> kMagics = {0x3141, 0x5926, 0x5359, 0x1772, 0x4538, 0x5090};
  std::string used;
  for (unsigned byte = 0; byte < 15 * 16; ++byte) {
    if ((kMagics.at(byte / 16 % 6) >> (15 - byte % 16) & 1) != 0) used += static_cast<char>(byte);
  }
  std::mt19937_64 random(1);
  std::string data;
  // Runs would add their lengths to the bytes in use.
  while (data.size() < 2'000'000) {
    const char next = used[random() % used.size()];
    if (!data.ends_with(next)) data += next;
  }
  Put("a.bz2", Bzip2Stream(data) + Bzip2Stream("joined"));
  EXPECT_BYTES(Run("framefs cat a.bz2").output, data + "joined");
}

TEST_F(OddFiles, FirstBytesPickTheCodecOfAGzipLikeSuffix) {
  const std::string archive = TarMember("f", "text") + TarEnd();
  for (const std::string& bytes : {GzipMember(archive), XzStream(archive), Bzip2Stream(archive),
                                   Lz4Frame(archive), ZstdFrame(archive)}) {
    for (const std::string suffix : {"tar.gz", "txz", "tpxz", "tbz", "tar.lz4"}) {
      Put("a." + suffix, bytes);
      EXPECT_EQ(Run("framefs cat a.tar@/files/f a." + suffix + "@/files/f; rm a.*").output,
                "texttext")
          << suffix;
    }
  }
}

TEST_F(OddFiles, NewSuffixOrOtherCodecTakesNoNameFromItsOwner) {
  Put("a.tar.gz", GzipMember("gzip"));
  Put("a.tbz", Bzip2Stream("tbz"));
  Put("a.txz", GzipMember("misnamed"));
  EXPECT_EQ(Run("framefs cat a.tar a.tbz.decoded a.txz.decoded").output, "gziptbzmisnamed");
}

TEST_F(OddFiles, CatTakesEveryNameThatAMountTakes) {
  Put("blobs/hash", GzipMember(TarMember("etc/f", "text") + TarEnd()));
  Put("log.zst", ZstdFrame("log"));
  Run("ln -s blobs/hash@.gz layer; ln -s blobs/hash@.gz@/files/etc etc; ln -s log latest");
  EXPECT_EQ(Run("framefs cat blobs/hash@.gz@/files/etc/f etc/f latest log@/./partial").output,
            "texttextloglog");
  EXPECT_EQ(Run("framefs cat blobs/hash@.gz layer | tar -it").output, "etc/f\netc/f\n");
  EXPECT_HAS(Run("framefs cat blobs/hash@.xz").output, "No such file");
}

TEST_F(OddFiles, VerifyNamesNoXzCheckThatItCannotCompute) {
  // Checks 4 and 5 both take eight bytes, but only the first is defined.
  std::string stream = XzStream("text");
  const size_t footer = stream.size() - 12;
  stream[7] = stream[footer + 9] = 5;
  const auto crc_of = [&](size_t at, size_t size) {
    return Digest::Of(DigestKind::kCrc32, AsBytes(stream).subspan(at, size));
  };
  stream.replace(8, 4, crc_of(6, 2));
  stream.replace(footer, 4, crc_of(footer + 4, 6));
  Put("a.xz", stream);
  EXPECT_HAS(Run("framefs verify --json a.xz").output, R"("status":"unchecked","checks":[])");
}

TEST_F(OddFiles, VerifyChecksTheHeadsOfAnAutomergeDocument) {
  const std::vector<am::Op> ops = {{.id = {1, "a"}, .key = "k", .value = am::Text("v")}};
  Put("a.automerge", am::DocumentChunk(ops));
  EXPECT_HAS(Run("framefs verify a.automerge").output,
             "ok (chunk checksums)\na.automerge: note: no head vouches for 1 of its operations");
  Put("a.automerge", am::DocumentChunk({}));
  EXPECT_EQ(Run("framefs verify a.automerge").output, "a.automerge: ok (chunk checksums, heads)\n");
  Put("a.automerge", am::DocumentChunk(ops, {std::string(32, 'h')}));
  EXPECT_HAS(Run("framefs verify a.automerge").output, "damaged: a document's changes do not lead");
}

TEST_F(OddFiles, EveryCommandTakesEveryFormatWithNoFlag) {
  Put("d/a.zst", ZstdFrame("one"));
  Put("d/b.gz", GzipMember("two"));
  Put("d/c.tar", TarMember("f", "x") + TarEnd());
  for (const std::string flag : {"", " -a"}) {
    EXPECT_EQ(Run("framefs cat d d/b.gz" + flag).output, "onetwotwo");
    EXPECT_EQ(Run("framefs info d" + flag + " | wc -l").output, "3\n");
  }
  Put("d/b.gz", GzipMember("two").substr(0, 20));
  EXPECT_EQ(Run("framefs verify d").status, 1);
}

}  // namespace
}  // namespace framefs::test
