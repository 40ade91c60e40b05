#include "cache/file_notes.h"

#include "absl/strings/escaping.h"
#include "tests/support/expect.h"

namespace framefs::test {
namespace {

constexpr FileStat kStat{.inode = 7, .size = 100, .modified = {1, 0}, .changed = {2, 0}};

std::optional<uint64_t> SizeIn(FileNotes& notes, absl::string_view path,
                               const FileStat& stat = kStat) {
  return notes.Find(path, stat).value_or(FileNotes::Note{}).view_size;
}

TEST(FileNotes, SizeSurvivesSavingAndARebootButNoChangeOfTheFile) {
  FileNotes first;
  first.Add("a", kStat, 5, true);
  first.SetViewSize("a", kStat, 1234);
  FileNotes second;
  second.Restore(first.EncodeIfChanged().value_or(""));
  EXPECT_FALSE(first.EncodeIfChanged());

  FileStat stat = kStat;
  ++stat.device;
  EXPECT_EQ(SizeIn(second, "a", stat), 1234);
  EXPECT_FALSE(second.Find("b", stat));
  ++stat.changed.nanoseconds;
  EXPECT_FALSE(second.Find("a", stat));
}

TEST(FileNotes, UnreliableNoteTakesNoSize) {
  FileNotes notes;
  notes.Add("a", kStat, 5, false);
  notes.SetViewSize("a", kStat, 1234);
  EXPECT_FALSE(SizeIn(notes, "a"));
  EXPECT_FALSE(notes.EncodeIfChanged());
}

TEST(FileNotes, KeepsThoseInUseWithinItsCapacity) {
  FileNotes notes(10);
  for (int i = 0; i < 100; ++i) {
    notes.Add(std::to_string(i), kStat, 5, true);
    notes.SetViewSize(std::to_string(i), kStat, 1234);
    EXPECT_EQ(SizeIn(notes, "0"), 1234);
  }
  EXPECT_FALSE(notes.Find("50", kStat));
  EXPECT_LE(notes.EncodeIfChanged().value_or("").size(), 10 * 24);
}

// What users have saved must stay readable: a change that fails this needs a new format version.
TEST(FileNotes, VersionOneKeepsItsLayoutOnDisk) {
  FileNotes notes;
  notes.Add("a", kStat, 5, true);
  notes.SetViewSize("a", kStat, 0x1234);
  EXPECT_EQ(absl::BytesToHexString(notes.EncodeIfChanged().value_or("")),
            "9044654dc72549da"
            "0500000000000000"
            "3412000000000000");
}

}  // namespace
}  // namespace framefs::test
