#include <hwy/targets.h>

#include "absl/strings/escaping.h"
#include "formats/simd/blake3.h"
#include "formats/simd/bytes_simd.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/folder.h"
#include "tests/support/process.h"

namespace framefs::test {
namespace {

using namespace fixtures;

// Each kernel is compared with a plain version on every instruction set that this CPU has.
class Simd : public testing::TestWithParam<int64_t> {
 protected:
  void SetUp() override { hwy::SetSupportedTargetsForTest(GetParam()); }
  void TearDown() override { hwy::SetSupportedTargetsForTest(0); }
};

INSTANTIATE_TEST_SUITE_P(Targets, Simd, testing::ValuesIn(hwy::SupportedAndGeneratedTargets()),
                         [](const auto& target) { return hwy::TargetName(target.param); });

TEST_P(Simd, UngroupsBytes) {
  for (size_t size = 0; size < 700; ++size) {
    const std::string plain = RandomBytes(size, size);
    std::string grouped;
    for (size_t group = 0; group < 4; ++group) {
      for (size_t i = group; i < size; i += 4) grouped += plain[i];
    }
    std::string out(size, '\0');
    UngroupBytes(AsBytes(grouped), AsMutableBytes(out));
    ASSERT_EQ(out, plain);
  }
}

TEST_P(Simd, MarksJsonEscapes) {
  for (size_t size = 0; size < 300; ++size) {
    const std::string text = RandomBytes(size, size);
    std::vector<uint8_t> escape_bits(size / 8 + 8, 0xaa);
    MarkJsonEscapes(AsBytes(text), escape_bits);
    for (size_t i = 0; i < size; ++i) {
      ASSERT_EQ((escape_bits[i / 8] >> i % 8 & 1) == 1,
                AsBytes(text)[i] < 0x20 || text[i] == '"' || text[i] == '\\');
    }
  }
}

TEST_P(Simd, FindsNewlines) {
  const std::string text = "\n\n" + TextLines(2000, 1);
  uint64_t count = 0;
  for (size_t i = 0; i < text.size(); ++i) {
    ASSERT_EQ(FindNewlines(AsBytes(text).first(i)).found, count);
    if (text[i] != '\n') continue;
    ASSERT_EQ(FindNewlines(AsBytes(text), ++count).end, i + 1);
  }
}

TEST_P(Simd, HashesAsB3sumDoes) {
  const TempFolder folder;
  const std::string key = RandomBytes(32, 7);
  WriteFile(folder / "key", key);
  for (const size_t size : {0U, 1U, 63U, 64U, 65U, 1023U, 1024U, 1025U, 2048U, 3073U, 16384U,
                            17409U, 31745U, 131072U, 300001U}) {
    const std::string input = RandomBytes(size, size);
    WriteFile(folder / "input", input);
    const Hash256 hash = KeyedBlake3(ByteReader(key).Le<Hash256>(), AsBytes(input));
    EXPECT_EQ(absl::BytesToHexString(AsText(hash)) + "\n",
              Shell("cd " + folder.path() + "; b3sum --keyed --no-names input <key").output)
        << size;
  }
}

}  // namespace
}  // namespace framefs::test
