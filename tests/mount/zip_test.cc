// zip files as their own tools write them, and all that holds for any archive.
#include "tests/fixtures/zip.h"

#include "tests/mount/mount_test.h"
#include "tests/support/clock.h"
#include "tests/support/search.h"

namespace framefs::test {
namespace {

using namespace fixtures;

class ZipFiles : public MountTest {
 protected:
  void MakeTree() const {
    Output(
        "mkdir -p t/d/empty t/ü; seq 50000 >t/d/numbers; : >t/none; echo key >t/ü/key; "
        "ln -s d/numbers t/link; chmod 600 t/ü/key; chmod 750 t/d; "
        "find t -exec touch -hd '2025-07-01 12:00:02 UTC' {} +");
  }
  std::string Described(const std::string& folder) const {
    return Output("cd " + folder + "; find . -mindepth 1 -printf '%p %y %m %Ts %l\\n' | sort");
  }
  Ran Command(const std::string& words) const {
    return Run("XDG_CACHE_HOME=$PWD/idx framefs " + words);
  }
};

TEST_F(ZipFiles, EachWriterAndMethodGivesTheTreeThatItPacked) {
  MakeTree();
  Mount();
  int number = 0;
  for (const char* const write :
       {"zip -qry $Z .", "zip -qry -0 $Z .", "zip -qry -Z bzip2 $Z .", "zip -qry -fz $Z .",
        "bsdtar --format zip -cf $Z .", "bsdtar --format zip --options zip:zip64 -cf - . | cat >$Z",
        "7z a -tzip -snl $Z .", "7z a -tzip -snl -mm=LZMA $Z .",
        "7z a -tzip -snl -mm=LZMA:eos=off $Z .", "7z a -tzip -snl -mm=XZ $Z .",
        "7z a -tzip -snl -mm=BZip2 $Z .",
        // Debian's zip 3.0-13 cannot write a link to a pipe, so this comes last.
        "rm link; zip -qr - . | cat >$Z"}) {
    const std::string name = absl::StrCat(++number, ".zip");
    Output(
        absl::StrCat("export LC_ALL=C.UTF-8 TZ=Asia/Tokyo Z=$PWD/src/", name, "; cd t; ", write));
    Output("Z=" + name + "; diff -r --no-dereference t mnt/$Z@/files; cmp src/$Z mnt/$Z");
    EXPECT_EQ(Described("mnt/" + name + "@/files"), Described("t")) << write;
    EXPECT_HAS(Output("framefs verify src/" + name), "ok (zip directory, member CRCs)") << write;
  }
}

TEST_F(ZipFiles, PythonsArraysAndProgramsOpenByTheirContent) {
  Python(R"(import numpy, zipapp
numpy.savez('src/plain.npz', a=numpy.arange(9), b=numpy.ones(3))
numpy.savez_compressed('src/packed.npz', a=numpy.arange(9))
os.mkdir('app'); open('app/__main__.py', 'w').write('pass')
zipapp.create_archive('app', 'src/app.pyz', interpreter='/usr/bin/python3'))");
  Mount();
  EXPECT_EQ(Python(R"(import numpy
for name in 'plain', 'packed': print(numpy.load(f'mnt/{name}.npz@/files/a.npy', mmap_mode='r').sum()))"),
            "36\n36\n");
  EXPECT_EQ(Get("app.pyz@/views/__main__.py"), "pass");
  EXPECT_EQ(Output("ls mnt/app.pyz@ | xargs"), "files info.json source views\n");
  EXPECT_EQ(Output("jq -c '[.format, .member_count]' mnt/{plain.npz,app.pyz}@/info.json | xargs"),
            "[zip,2] [zip,1]\n");
  EXPECT_HAS(Output("framefs verify src/app.pyz"), "ok (zip directory, member CRCs)");
}

TEST_F(ZipFiles, DosTimeIsLocalAlsoWhenTheTableWasSavedInAnotherZone) {
  Put("a.zip", ZipFile({{"a", "text"}}));
  const TestClock clock;
  clock.SettleFiles();
  for (const auto& [zone, hours_ahead] : {std::pair{"UTC", 0}, {"JST-9", 9}}) {
    Mount("", "src", absl::StrCat("export TZ=", zone, "; "));
    EXPECT_EQ(StatOf("a.zip@/files/a").st_mtime,
              static_cast<int64_t>(kLogStart / kNanosPerSecond) - int64_t{3600} * hours_ahead);
    EXPECT_EQ(Counted("indexes_loaded"), hours_ahead == 0 ? 0 : 1);
    Unmount();
  }
}

TEST_F(ZipFiles, RootGetsTheOwnersThatZipHasStored) {
  Output("echo text >f; chown 1234:5678 f; zip -q src/a.zip f");
  Mount();
  EXPECT_EQ(Output("stat -c %u:%g mnt/a.zip@/files/f"), "1234:5678\n");
}

TEST_F(ZipFiles, MemberThatCannotBeReadIsListedAndItsErrorNamesItAndTheCause) {
  Output(
      "seq 9999 >f; cp f secret; cp f ppmd; zip -q src/a.zip f; zip -qP word src/a.zip secret; "
      "7z a -tzip -mm=PPMd src/a.zip ppmd; head -c 200000 /dev/urandom >big; "
      "zip -qs 64k src/split.zip big");
  Mount();
  EXPECT_EQ(Output("cd mnt/a.zip@/views; stat -c %s * | uniq; cmp f ../../../f"), "48888\n");
  for (const char* const path :
       {"a.zip@/files/secret", "a.zip@/files/ppmd", "split.zip@/files/big"})
    EXPECT_EQ(ErrorOf(path), EIO) << path;
  for (const char* const line :
       {"a.zip@/files/secret: the member is encrypted",
        "a.zip@/files/ppmd: the member is compressed with method 98 (PPMd)", "`zip -s 0` joins"}) {
    EXPECT_HAS(Get("@/errors.log"), line);
  }
  EXPECT_HAS(Command("verify src/a.zip").output, "a.zip: unreadable: secret: the member is encr");
  const Ran query = Command("find src/a.zip id~r");
  EXPECT_EQ(query.status, 2);
  EXPECT_HAS(query.output, "a.zip@/files/secret: the member is encrypted");
}

TEST_F(ZipFiles, NestsWithTarAndWithItselfEitherWayRound) {
  const std::string inner = ZipFile({{"c.log.gz", GzipMember(Requests(200, 300))}});
  const std::string tar =
      TarMember("b.log", Requests(100, 200)) + TarMember("in.zip", inner) + TarEnd();
  Put("out.zip", ZipFile({{"a.log", Requests(0, 100)},
                          {"mid.tar.zst", ZstdFrame(tar), 0},
                          {"d.zip.gz", GzipMember(ZipFile({{"d.log", Requests(300, 400), 14}}))}}));
  Mount("recursive");
  EXPECT_EQ(Output("cd mnt; find . -type f | sort | xargs"),
            "./out.zip/a.log ./out.zip/d.zip/d.log ./out.zip/mid.tar/b.log "
            "./out.zip/mid.tar/in.zip/c.log\n");
  EXPECT_BYTES(Get("@/find/id~r.jsonl"), Requests(0, 400));
  Output("cmp src/out.zip mnt/out.zip@/source");
  EXPECT_BYTES(Command("find -r src id~r").output, Requests(0, 400));
  EXPECT_HAS(Command("find src/out.zip id~r").output, "give -r");
  EXPECT_HAS(Command("verify -r src").output, "in.zip@/files/c.log.gz: ok");
  Unmount();
  Mount("", "src/out.zip");
  EXPECT_EQ(Output("ls mnt | xargs"), "a.log d.zip mid.tar\n");
}

TEST_F(ZipFiles, CommandsOpenACompressedOneThatHasOtherBytesBeforeIt) {
  Put("a.zip.gz", GzipMember("#!/bin/sh\n" + ZipFile({{"a.log", Requests(0, 1)},
                                                      {.name = "bad", .data = "text", .crc = 1}})));
  EXPECT_HAS(Command("verify src").output, "damaged: bad: the data does not match its CRC");
  EXPECT_HAS(Command("find src/a.zip.gz id~r").output, Requests(0, 1));
  EXPECT_HAS(Command("info src/a.zip.gz").output, R"("member_count":2)");
}

TEST_F(ZipFiles, DamagedMemberIsNoDamageOfTheArchiveAroundItsOwn) {
  Put("a.tgz", GzipMember(TarMember("a.zip", ZipFile({{.name = "bad", .data = "text", .crc = 1}})) +
                          TarEnd()));
  Mount();
  EXPECT_EQ(ErrorOf("a.tar@/files/a.zip@/files/bad"), EIO);
  EXPECT_EQ(Output("jq -r .error mnt/a.tar@/{,files/a.zip@/}info.json"),
            "null\nthe data does not match its CRC\n");
}

// macOS has written such files.
TEST_F(ZipFiles, OffsetsMayWrapAroundAt4GiB) {
  Python(R"(import struct, zlib
with open('src/a.zip', 'wb') as file:
    directory = b''
    for name, offset in (b'a', 0), (b'b', 3 << 30), (b'c', 5 << 30):
        common = struct.pack('<5H3I2H', 20, 0, 0, 0, 33, zlib.crc32(name), 1, 1, 1, 0)
        file.seek(offset)
        file.write(b'PK\3\4' + common + name + name)
        directory += b'PK\1\2\x14\3' + common + struct.pack('<3H2I', 0, 0, 0, 0, offset % 2**32) + name
    file.write(directory + b'PK\5\6' + struct.pack('<4H2IH', 0, 0, 3, 3, len(directory), file.tell() % 2**32, 0)))");
  EXPECT_EQ(Command("cat src/a.zip@/files/{a,b,c}").output, "abc");
  EXPECT_EQ(Command("verify src/a.zip").status, 0);
}

TEST_F(ZipFiles, LogThatEndsInAZipFileIsStillSearched) {
  Put("dump.log", Requests(0, 2000) + ZipFile({{"a", "text"}}));
  for (const char* const what : {"-r src", "src/dump.log"})
    EXPECT_HAS(Command(absl::StrCat("find --count ", what, " id~r")).output, "2000\n") << what;
}

TEST_F(ZipFiles, QueryRemarksOnAnArchiveThatWasJoinedToAnother) {
  Put("a.zip", ZipFile({{"a.log", Requests(0, 1)}}) + ZipFile({{"b.log", Requests(1, 2)}}));
  const std::string output = Command("find src/a.zip id~r").output;
  EXPECT_HAS(output, Requests(1, 2));
  EXPECT_HAS(output, "or may lack");
}

TEST_F(ZipFiles, IndexLeavesCheckpointsInLargeMembers) {
  const std::string data = TextLines(24 * kMiB, 1);
  Put("a.zip", ZipFile({{"deflate", data}, {"zstd", data, 93}}));
  const TestClock clock;
  clock.SettleFiles();
  Output("framefs index src -o index_dir=idx");
  Mount("direct_io");
  for (const std::string name : {"deflate", "zstd"}) {
    const uint64_t before = Counted("bytes_decoded");
    EXPECT_BYTES(Output("tail -c 100 mnt/a.zip@/files/" + name), data.substr(data.size() - 100));
    EXPECT_LT(Counted("bytes_decoded") - before, data.size() / 3) << name;
  }
}

// The code page moves a folder into the tree, and with it the numbers of all later members.
TEST_F(ZipFiles, WhatWasSavedWithOneCodePageMisleadsNoOther) {
  Put("a.zip", ZipFile({{.name = "\x95\\x", .system = 0},
                        {"a.log", Requests(0, 3000)},
                        {"b.log", Requests(3000, 6000)}}));
  const TestClock clock;
  clock.SettleFiles();
  for (const char* const option : {"", " -o zip_names=cp932"}) {
    Output(absl::StrCat("XDG_CACHE_HOME=$PWD/idx framefs index -r --field id src", option));
    for (const int id : {7, 3007}) {
      EXPECT_EQ(Command(absl::StrCat("find src/a.zip id=r", id, option)).output,
                Requests(id, id + 1));
    }
  }
  EXPECT_EQ(Command("cat src/a.zip@/files/表x -o zip_names=cp932").status, 0);
  EXPECT_HAS(Command("cat src/a.zip -o zip_names=none").output, "iconv -l");
}

}  // namespace
}  // namespace framefs::test
