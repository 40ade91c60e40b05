// The members of archives from GNU tar and bsdtar.
#include "absl/strings/str_format.h"
#include "tests/fixtures/fixtures.h"
#include "tests/mount/mount_test.h"

namespace framefs::test {
namespace {

using namespace fixtures;
using Tar = MountTest;

constexpr char kTree[] = R"sh(
  umask 022; mkdir -p tree/etc tree/empty; cd tree
  echo hosts >etc/hosts; seq 300000 >numbers; printf '#!/bin/sh\n' >run; chmod +x run; : >nothing
  ln numbers hard; ln -s etc/hosts soft; echo odd >$'not\xffutf8'
  long=$(printf 'n%.0s' {1..120}); mkdir $long; echo long >$long/$long; ln -s $long/$long far
  truncate -s 3M holes; echo middle >>holes; truncate -s 6M holes
  find -exec touch -h -d '2001-02-03 04:05:06.5' {} +; touch -d @86400 etc/hosts; cd ..
)sh";

class TarWriters : public MountTest,
                   public testing::WithParamInterface<std::pair<const char*, const char*>> {};

INSTANTIATE_TEST_SUITE_P(
    Tar, TarWriters,
    testing::Values(
        std::pair("a.tar", "tar -S --format=gnu -cf src/a.tar -C tree ."),
        std::pair("a.tar.zst", "tar -S --format=pax --zstd -cf src/a.tar.zst -C tree ."),
        std::pair("a.tgz", "tar --sparse-version=0.0 -S --format=pax -czf src/a.tgz -C tree ."),
        std::pair("a.tar.xz", "bsdtar -cJf src/a.tar.xz --options compression-level=0 -C tree .")),
    [](const auto& row) { return std::to_string(row.index); });

TEST_P(TarWriters, CopiesOfTheTreeEqualWhatTarExtracts) {
  Output(absl::StrCat(kTree, GetParam().second, "; chmod 644 src/*; mkdir unpacked; tar -xf src/",
                      GetParam().first, " -C unpacked"));
  Mount();
  // tar itself may not restore the time of a folder whose members are not together.
  const std::string list =
      " -mindepth 1 -printf '%P %y %m ' '(' -path '*/etc' -o -path '*nn' -type d -o -printf '%T@ ' "
      "')' "
      "'(' -type d -printf '\\n' -o -printf '%l %s %n\\n' ')' | sort";
  Output(
      "diff -r --no-dereference unpacked mnt/a.tar@/files; cp -a mnt/a.tar@/files copied; rsync "
      "-aH mnt/a.tar@/files/ synced");
  for (const std::string copy : {"mnt/a.tar@/files", "copied", "synced"}) {
    EXPECT_EQ(Output(absl::StrCat("find ", copy, list)), Output("find unpacked" + list)) << copy;
  }
  Output("test $(du -k copied/holes | cut -f1) -lt 500");
  EXPECT_EQ(Output(absl::StrCat("framefs cat -o index_dir=idx src/", GetParam().first,
                                "@/files/{etc/hosts,soft}")),
            "hosts\nhosts\n");
  const std::string numbers = Output("ls -iR mnt/a.tar@/files");
  Unmount();
  Mount();
  EXPECT_EQ(Output("ls -iR mnt/a.tar@/files"), numbers);
}

constexpr char kHome[] = R"sh(
  mkdir -p home/.ssh home/drop home/shut; cd home
  for name in .ssh/id tool shut/unreadable large_ids; do echo $name >$name; done; ln -s tool link
  chown -hR 1234:567 .ssh link; chown 3000000:4000000000 large_ids
  chmod 600 .ssh/id; chmod 700 .ssh; chmod 6750 tool; chmod 1777 drop; chmod 0 shut/* shut; cd ..
)sh";
constexpr char kListRights[] = "find . -mindepth 1 -printf '%P %m %U %G\\n' | sort";

TEST_F(Tar, RestoreByRootKeepsModesAndOwnersButForSetuid) {
  Output(absl::StrCat(kHome,
                      "for kind in gnu pax; do tar --format=$kind -cf src/$kind.tar -C home .; "
                      "done; chmod 750 home/tool; chmod 640 src/*; setfacl -m u:99:r src/pax.tar"));
  Mount();
  for (const std::string kind : {"gnu", "pax"}) {
    EXPECT_EQ(Output(absl::StrCat("cp -a mnt/", kind, ".tar@/files ", kind, "; cd ", kind, "; ",
                                  kListRights)),
              Output(absl::StrCat("cd home; ", kListRights)));
    EXPECT_EQ(Output("stat -c %a " + kind), "750\n");
    EXPECT_EQ(Output("getfacl -Rs " + kind + "/*"), "");
  }
}

TEST_F(Tar, MembersBelongToAMountingUserWhoCannotGiveFilesAway) {
  Output(absl::StrCat(kHome, "tar -cf src/a.tar -C home ."));
  const auto seen_as = [&](const std::string& user) {
    return Output(absl::StrCat("unshare -Um --keep-caps --map-user=", user, " --map-group=", user,
                               R"( sh -ec '
      framefs src mnt -o index_dir=idx; trap "umount -l $PWD/mnt" EXIT; cd mnt/a.tar@/files
      stat -c "%a %u %g" .ssh/id shut shut/*
      setpriv --inh-caps=-all --ambient-caps=-all cat .ssh/id shut/*')"));
  };
  const std::string texts = ".ssh/id\nshut/unreadable\n";
  EXPECT_EQ(seen_as("1000"), "600 1000 1000\n500 1000 1000\n400 1000 1000\n" + texts);
  // The root of a container has no id for the first member's owner.
  EXPECT_EQ(seen_as("0"), "600 0 0\n0 0 0\n0 0 0\n" + texts);
}

TEST_F(Tar, MemberGivesNothingToItsOwnerIfTheArchiveIsPrivate) {
  Output(R"(mkdir -p tree/sub; echo secret >tree/sub/file; ln -s file tree/sub/link
    chown -R 65534 tree; tar -cf src/a.tar -C tree .; chmod 600 src/a.tar)");
  Mount("allow_other");
  for (const std::string call :
       {"cat file", "stat file", "readlink -v link", "ls", "stat missing"}) {
    const Ran ran = Run(absl::StrCat("cd mnt/a.tar@/files/sub; (cat file link; ls -l) >/dev/null; ",
                                     kAsNobody, call));
    EXPECT_HAS(ran.output, "Permission denied") << call;
  }
  Output("chmod 644 src/a.tar");
  EXPECT_TRUE(Soon(kAsNobody + std::string("cat mnt/a.tar@/files/sub/file")));
}

TEST_F(Tar, PathsAreCleanedAndTheLaterMemberWins) {
  Put("a.tar", TarMember("/abs/implied/a", "1") + TarMember("./b", "old") +
                   TarMember("../out", "2") + TarMember("pipe", "", '6') + TarMember("b", "new") +
                   TarEnd());
  Output("chmod 640 src/a.tar");
  Mount("allow_other");
  EXPECT_EQ(Output("cd mnt/a.tar@/files; grep -r . | sort; stat -c %a b abs"),
            "abs/implied/a:1\nb:new\n644\n755\n");
  EXPECT_HAS(Get("a.tar@/info.json"), R"("path":"../out")");
  EXPECT_HAS(Run(kAsNobody + std::string("cat mnt/a.tar@/files/b")).output, "Permission denied");
}

TEST_F(Tar, CutArchiveShowsWhatIsBeforeTheCut) {
  const std::string text = TextLines(900'000, 1);
  const std::string archive =
      TarMember("first", "whole") + TarMember("cut", text) + TarMember("lost", "") + TarEnd();
  Put("plain.tar", archive.substr(0, 1536 + 500'001));
  Put("packed.tar.zst", ZstdFrame(archive).substr(0, ZstdFrame(archive).size() / 2));
  Mount();
  for (const std::string name : {"plain.tar", "packed.tar"}) {
    EXPECT_EQ(Output(absl::StrCat("cd mnt/", name, "@/files; ls; cat first")), "cut\nfirst\nwhole");
    const ReadOutcome read = TryRead(InMount(name + "@/files/cut"));
    EXPECT_TRUE(read.error == EIO && text.starts_with(read.bytes) && read.bytes.size() > 300'000)
        << read.bytes.size();
    EXPECT_HAS(Get(name + "@/info.json"), R"("error":)");
    EXPECT_HAS(Run("framefs verify src/" + name).output, "damaged");
  }
  EXPECT_EQ(TryRead(InMount("plain.tar@/files/cut")).bytes.size(), 500'001);
}

TEST_F(Tar, OneMemberDecodesItsSpansAndTheTreeDecodesOnce) {
  std::string archive;
  const std::vector<std::string> members = Cut(TextLines(64 * kMiB, 1), 200'000);
  for (size_t i = 0; i < members.size(); ++i)
    archive += TarMember(absl::StrCat(i / 50, "/", i), members[i]);
  Put("a.tar.gz", GzipMember(archive + TarEnd()));
  Mount("cache_size=8M");
  Output("ls mnt/a.tar@/files");
  EXPECT_LT(Counted("bytes_decoded"), archive.size() * 11 / 10);
  Unmount();
  Mount("cache_size=8M");
  EXPECT_BYTES(Get("a.tar@/files/6/300"), members[300]);
  EXPECT_LT(Counted("bytes_decoded"), archive.size() / 8);
  Output("cp -a mnt/a.tar@/files copy");
  EXPECT_LT(Counted("bytes_decoded"), archive.size() * 3 / 2);
}

// Label: memory
TEST_F(Tar, MillionMembersListWithinTheMemoryBound) {
  const int count = 1'000'000;
  std::string frames;
  for (int folder = 0; folder < count / 1000; ++folder) {
    std::string members;
    for (int i = 0; i < 1000; ++i)
      members += TarMember(absl::StrCat("folder-", folder, "/member-", i), "");
    frames += ZstdFrame(members);
  }
  Put("a.tar.zst", frames + ZstdFrame(TarEnd()));
  Mount("cache_size=16M");
  EXPECT_EQ(Output("find mnt/a.tar@/files -type f | wc -l"), absl::StrCat(count, "\n"));
  EXPECT_EQ(Output("find mnt/a.tar@/files/folder-1* -type f -size 0 | wc -l"),
            count > 20'000 ? "111000\n" : "11000\n");
  EXPECT_TRUE(DaemonStatus("VmHWM") < (16 + 96) * kKiB) << DaemonStatus("VmHWM");
}

TEST_F(Tar, OldStyleFolderThatStatesASizeHasNoData) {
  for (const char type : {'\0', '0'}) {
    Put("a.tar", WithTarField(TarMember("folder/", "", type), 124, "00000001000") +
                     TarMember("next", "") + TarMember("last", "text") + TarEnd());
    Mount();
    Output("rm -rf out; mkdir out; tar -xf src/a.tar -C out; diff -r out mnt/a.tar@/files");
    Unmount();
  }
}

// One block of "x" at every 4096 bytes, in a member of 100,000 bytes.
std::string StarSparseMember(size_t part_count, bool has_parts_in_header) {
  const auto number = [](size_t value) { return absl::StrFormat("%011o ", value); };
  std::string parts;
  for (size_t i = 0; i < part_count; ++i) parts += number(4096 * i) + number(512);
  parts += number(100'000) + number(0);
  const std::string in_header = has_parts_in_header ? parts.substr(0, 96) : "";
  std::string map;
  for (const std::string& block : Cut(parts.substr(in_header.size()), 504)) {
    if (!map.empty()) map[map.size() - 8] = 1;
    map += block + std::string(512 - block.size(), '\0');
  }
  std::string member = TarMember("holes", map + std::string(512 * part_count, 'x'), 'S');
  if (has_parts_in_header) member = WithTarField(member, 355, char(!map.empty()) + in_header);
  return WithTarField(WithTarField(member, 452, number(100'000)), 476, number(1) + number(1));
}

TEST_F(Tar, SparseMemberOfStarReadsAsGnuTarExtractsIt) {
  Mount();
  for (const size_t part_count : {2U, 24U}) {
    for (const bool has_parts_in_header : {false, true}) {
      const std::string name = absl::StrCat(part_count, has_parts_in_header, ".tar");
      Put(name,
          StarSparseMember(part_count, has_parts_in_header) + TarMember("last", "text") + TarEnd());
      Output(absl::StrCat("a=", name,
                          "; mkdir $a; tar -xf src/$a -C $a; diff -r $a mnt/$a@/files; "
                          "test $(stat -c %s $a/holes) = 100000; framefs verify src/$a"));
    }
  }
}

TEST_F(Tar, SparseMemberOfAnUnknownLayoutIsRefusedByName) {
  Put("a.tar", TarMember("holes", "data", 'S') + TarMember("last", "text") + TarEnd());
  EXPECT_HAS(Run("framefs verify src/a.tar").output, "unreadable: the member holes: it is sparse");
  EXPECT_EQ(Output("framefs cat src/a.tar@/files/last"), "text");
}

TEST_F(Tar, OnlyTheLastOfSeveralPaxHeadersCounts) {
  const auto pax = [](const std::string& record) { return TarMember("pax", record, 'x'); };
  Put("a.tar", pax("14 path=first\n") + pax("19 linkpath=target\n") + TarMember("link", "", '2') +
                   pax("12 path=pax\n") + TarMember("long", "gnu", 'L') + TarMember("short", "") +
                   TarEnd());
  Mount();
  Output("mkdir out; tar -xf src/a.tar -C out; diff -r --no-dereference out mnt/a.tar@/files");
}

TEST_F(Tar, EmptyArchiveHasAnEmptyTree) {
  Output("tar -cf src/a.tar -T /dev/null; tar -b 200 -czf src/b.tgz -T /dev/null");
  Put("layer", GzipMember(TarEnd()));
  Put("disk.img.gz", GzipMember(std::string(32 * kKiB, '\0') + "boot"));
  Mount();
  EXPECT_EQ(Output("find mnt/{a.tar,b.tar,layer@.gz}@/files -mindepth 1"), "");
  EXPECT_HAS(Output("framefs verify src/a.tar"), "a.tar: ok (tar end marker)");
  EXPECT_EQ(Run(": >nothing.tar; framefs verify nothing.tar").status, 1);
  EXPECT_EQ(Output("ls mnt/disk.img@"), "info.json\nops\npartial\nsource\n");
}

TEST_F(Tar, VerifyFailsAFolderWithAFileThatIsNotWhatItsSuffixPromises) {
  const std::string archive = TarMember("a", RandomBytes(50'000, 1)) + TarEnd();
  const std::string zeros(20'480, '\0');
  const std::string end_of_zip = "PK\5\6" + std::string(18, '\0');
  Put("sound/packed.tar", GzipMember(archive));
  Put("sound/._a.gz", "attributes");
  Put("sound/Makefile.am", "all:\n");
  Put("sound/a.zip", end_of_zip);
  EXPECT_HAS(Output("framefs verify src/sound"), "packed.tar: ok");
  for (const auto& [name, bytes] : std::vector<std::pair<std::string, std::string>>{
           {"empty.gz", ""},
           {"zeroed.tar.zst", zeros},
           {"zeroed.tar", zeros},
           {"a.TGZ", "<html>"},
           {"start.tar", std::string(4096, '\0') + archive.substr(4096, 4096)},
           {"cut.tar", GzipMember(archive).substr(0, 9000)},
           {"cut.zip", "PK\3\4"},
           {"nested.zip", "PK\3\4" + end_of_zip + "PK\3\4"},
           {"page.tar", zeros.substr(0, 4096)},
           {"a.hplog", zeros},
           {"a.xorb", "text"},
           {"a.automerge", "text"}}) {
    Put("sound/" + name, bytes);
    const Ran ran =
        Run("framefs verify --json src/sound >out; echo $?; jq -r 'select(.status == "
            "\"damaged\").path' out");
    EXPECT_HAS(ran.output, "1\nsrc/sound/" + name + "\n");
    Output("rm src/sound/" + name);
  }
}

TEST_F(Tar, MissingEndMarkerOrDataAfterItIsANoteAndNoDamage) {
  const std::string member = TarMember("a", "text");
  for (const auto& [bytes, verdict] : std::vector<std::pair<std::string, std::string>>{
           {member + TarEnd() + TarEnd(), "ok (tar headers)\n0\n"},
           {member,
            "note: the tar archive has no end marker, so later members could be missing\n0"},
           {member + std::string(100, '\0'), "has no end marker"},
           {absl::StrCat(member, TarEnd(), member, TarEnd()), "end marker, from byte 2048 on"},
           {member + member.substr(0, 100), "damaged"},
           {member + TarMember("long", "name", 'L'), "damaged"},
           {member.substr(0, 514), "damaged"}}) {
    Put("a.tar", bytes);
    const Ran ran = Run("framefs verify src/a.tar; echo $?");
    EXPECT_HAS(ran.output, verdict);
    EXPECT_EQ(ran.output.ends_with("\n0\n"), verdict != "damaged") << ran.output;
  }
}

TEST_F(Tar, ReadOverThousandsOfPartsAndHolesIsAnswered) {
  WriteFile(top_ / "holes", Repeated(std::string(512, 'x') + std::string(512, '\0'), 2 * kMiB));
  Output(
      "truncate -s 8M holes; tar -S --hole-detection=raw -cf src/a.tar holes; zstd -qk src/a.tar");
  Mount("direct_io");
  for (const std::string archive : {"a.tar", "a.tar.zst"}) {
    Process copy("cd " + top_.path() + "; dd if=mnt/" + archive +
                 "@/files/holes bs=1M status=none | cmp - holes");
    const bool has_ended = Eventually([&] { return !copy.IsRunning(); });
    // Only the end of the daemon frees a reader that has got no reply.
    if (!has_ended) KillDaemon();
    ASSERT_TRUE(has_ended);
    EXPECT_EQ(copy.Wait(), 0);
  }
}

TEST_F(Tar, ExtendedHeadersGiveTimesBefore1970AndForAllMembers) {
  Put("a.tar", TarMember("pax", "15 mtime=-1.25\n", 'x') + TarMember("old", "") +
                   TarMember("pax", "14 mtime=77.5\n", 'g') + TarMember("a", "") +
                   TarMember("b", "") + TarEnd());
  Mount();
  EXPECT_EQ(Output("cd mnt/a.tar@/files; stat -c %.2Y old a b | xargs"), "-1.25 77.50 77.50\n");
}

}  // namespace
}  // namespace framefs::test
