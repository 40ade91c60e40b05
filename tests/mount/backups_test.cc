#include "cache/base/posix.h"
#include "tests/mount/mount_test.h"

namespace framefs::test {
namespace {

using namespace fixtures;

struct Tool {
  const char* name;
  const char* back_up;    // from mnt
  const char* restore;    // into out
  const char* unchanged;  // succeeds if a second run finds nothing to do; null if it always copies
};

void PrintTo(const Tool& tool, std::ostream* out) { *out << tool.name; }

class Backups : public MountTest, public testing::WithParamInterface<Tool> {
 protected:
  void SetUp() override {
    PutSamples();
    for (const Sample& sample : Samples())
      WriteFile(top_ / ("want/" + sample.view_name), sample.fixture.view);
    Put("sub/zeros.zst", ZstdZeros(6 * kMiB, false));
    Output(
        "for d in src want; do mkdir -p $d/sub; echo text >$d/sub/plain; ln -s plain $d/sub/link; "
        "done; truncate -s 6M want/sub/zeros");
  }

  static std::string Prepared(const char* command) {
    return absl::StrCat(
        "export HOME=$PWD RESTIC_PASSWORD=test RESTIC_REPOSITORY=$PWD/repo BORG_REPO=$PWD/repo; "
        "unset XDG_CACHE_HOME; ",
        command);
  }
};

INSTANTIATE_TEST_SUITE_P(
    Tools, Backups,
    testing::Values(
        Tool{"tar", "tar -C mnt -cf all.tar .", "mkdir out; tar -C out -xf all.tar", nullptr},
        Tool{"tar_sparse", "tar -C mnt -Scf all.tar .", "mkdir out; tar -C out -xf all.tar",
             nullptr},
        Tool{"cp", "cp -a mnt out", "true", nullptr},
        Tool{"rsync", "rsync -aS mnt/ out", "true", "test -z \"$(rsync -aSi mnt/ out)\""},
        Tool{"restic", "restic init && cd mnt && restic backup .", "restic restore latest -t out",
             // Its count of changed folders follows the device number, which the kernel picks.
             "cd mnt; restic backup . | grep -E '^Files: +0 new, +0 changed'"},
        Tool{"borg", "borg init -e none && cd mnt && borg create ::1 .",
             "mkdir out; cd out; borg extract ::1",
             "cd mnt; test \"$(borg create --list --filter AME ::2 . 2>&1 | wc -l)\" -le 1"}),
    testing::PrintToStringParamName());

TEST_P(Backups, RestoreIsExactAndASecondRunReadsNoData) {
  // borg distrusts the newest file of a backup, so that is one with nothing to decode.
  Output("sleep 0.05; touch src/newest want/newest");
  Mount();
  Output(Prepared(GetParam().back_up));
  Output(Prepared(GetParam().restore));
  Output("diff -r --no-dereference want out");
  if (GetParam().unchanged == nullptr) return;
  Unmount();
  Output("framefs index -o index_dir=idx src");
  Mount();
  Output(Prepared(GetParam().unchanged));
  EXPECT_EQ(Counted("bytes_decoded"), 0);
}

TEST_P(Backups, DamagedFilesAreReportedAndTheRestIsSaved) {
  const Fixture bundle = Bundle(1, 500);
  Put("bad-cut.zst", bundle.file.substr(0, 9000));
  Put("bad-flip.zst", Flipped(bundle.file, bundle.frame_offsets[3] + 999));
  Mount();
  const Ran ran = Run(Prepared(GetParam().back_up));
  EXPECT_NE(ran.status, 0);
  EXPECT_HAS(ran.output, "bad-cut");
  EXPECT_HAS(ran.output, "bad-flip");
  Output(Prepared(GetParam().restore));
  Output("diff -r --no-dereference -x 'bad-*' want out");
}

using Metadata = MountTest;

TEST_F(Metadata, ComesFromTheSourceAndIsStableAcrossReadsAndRemounts) {
  PutSamples();
  Output(
      "cd src; chown 12:34 app.hplog; chmod 640 app.hplog; setfattr -n user.tag -v blue app.hplog; "
      "touch -d @1000.123456789 app.hplog\n"
      "for d in one two; do mkdir $d; mount -t tmpfs tmpfs $d; echo $d >$d/file; done; ln "
      "piped.zst hard.zst");
  const std::string list = "find mnt -printf '%i %s %T@ %C@ %p\\n'";
  Mount();
  const std::string before = Output(list);
  EXPECT_EQ(Output("stat -c '%u:%g %a %.9Y' mnt/app.jsonl mnt/app.jsonl@/text.log; getfattr "
                   "--only-values -n user.tag mnt/app.jsonl"),
            "12:34 640 1000.123456789\n12:34 640 1000.123456789\nblue");
  EXPECT_EQ(Output("find mnt -printf '%i\\n' | sort | uniq -d"), "");
  EXPECT_GE(StatOf("piped").st_blocks * 512, StatOf("piped").st_size);
  Output("tar -c mnt | cat >/dev/null");
  Unmount();
  Mount();
  EXPECT_EQ(Output(list), before);
  Unmount();
  Output("umount src/one src/two");
}

}  // namespace
}  // namespace framefs::test
