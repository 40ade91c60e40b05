#include <absl/strings/str_join.h>
#include <gtest/gtest.h>

#include <absl/strings/str_format.h>
#include <random>

#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/shelf.h"

namespace framefs::test {
namespace {

using namespace fixtures;

std::string LongName(const std::string& name) {
  return TarMember("././@LongLink", name, 'L') + TarMember("short", "data");
}

TEST(TarMembers, CutOrFlippedHeaderGivesTheRightBytesOrAnError) {
  const std::string text = TextLines(700, 1);
  const std::string archive = TarMember("a", text) + TarMember("b/c", text) + TarEnd();
  std::mt19937_64 random(1);
  Shelf shelf;
  for (size_t at = 0; at < 3072; at += 1 + random() % 7) {
    const bool in_header = at % 1536 < 512;
    for (const std::string& file :
         {archive.substr(0, at),
          in_header ? Flipped(archive, at, static_cast<int>(random() % 8)) : archive}) {
      shelf.Put("a.tar", file);
      for (const char* member : {"a.tar@/files/a", "a.tar@/files/b/c"}) {
        const StatusOr<std::string> read = shelf.Read(member);
        ASSERT_TRUE(read.ok() ? *read == text
                              : IsLasting(read.status()) || absl::IsNotFound(read.status()))
            << at << ": " << read.status();
      }
    }
  }
}

TEST(TarMembers, SizeMayBeInBase256) {
  std::string member = TarMember("a", "data");
  member.replace(124, 12, "\x80" + std::string(10, '\0') + "\4");
  member.replace(148, 8, 8, ' ');
  unsigned sum = 0;
  for (const uint8_t byte : AsBytes(member).first(512)) sum += byte;
  member.replace(148, 7, absl::StrFormat("%07o", sum));
  Shelf shelf;
  shelf.Put("a.tar", member + TarEnd());
  EXPECT_EQ(shelf.Text("a.tar@/files/a"), "data");
}

TEST(TarMembers, PathPastALimitIsLeftOutWithItsReason) {
  Shelf shelf;
  shelf.Put("a.tar", LongName(absl::StrJoin(std::vector<std::string>(300, "d"), "/")) +
                         LongName(std::string(5000, 'n')) + LongName("fine") + TarEnd());
  EXPECT_EQ(*shelf.List("a.tar@/files"), std::vector<std::string>{"fine"});
  for (const char* reason : {"the depth of a member's path", "the length of a member's"})
    EXPECT_HAS(shelf.Text("a.tar@/info.json"), reason);
}

}  // namespace
}  // namespace framefs::test
