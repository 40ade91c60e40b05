// Folders as people have them: other suffixes, links, one file, sparse files.
#include <dirent.h>
#include "tests/fixtures/fixtures.h"
#include "tests/mount/mount_test.h"

namespace framefs::test {
namespace {

using namespace fixtures;
using Names = MountTest;

TEST_F(Names, BothNamesResolveAndOneIsListed) {
  for (const char* name : {"a.zst", "b.zstd", "c.tzst"}) Put(name, ZstdFrame(name));
  Put("d.gz", GzipMember("d.gz"));
  Put("e.zst", XzStream("e.zst"));
  Mount();
  EXPECT_EQ(Output("ls mnt; cat mnt/{a,b,c.tar,d,e,a.zst.decoded}"),
            "a\nb\nc.tar\nd\ne\na.zstb.zstdc.tzstd.gze.zsta.zst");
  Output(
      "for f in a.zst b.zstd c.tzst d.gz; do cmp src/$f mnt/$f; cmp src/$f mnt/$f@/source; done");
  EXPECT_EQ(Output("framefs cat src/{a,a.zst,b@/partial,d,d.gz@/partial,d.gz,e.zst.decoded}"),
            "a.zsta.zstb.zstdd.gzd.gzd.gze.zst");
}

TEST_F(Names, KeepCompressedListsASuffixAsStoredUntilItIsCancelled) {
  Put("a.GZ", GzipMember("a"));
  Put("b.xz", XzStream("b"));
  Put("c.zst", ZstdFrame("c"));
  Mount("keep_compressed=.gz,keep_compressed=xz");
  EXPECT_EQ(Output("ls mnt; cat mnt/{a,b}; cmp src/a.GZ mnt/a.GZ"), "a.GZ\nb.xz\nc\nab");
  for (const char* cancel : {",all_formats,", " -a -o "}) {
    Unmount();
    Mount(absl::StrCat("keep_compressed=.gz", cancel, "keep_compressed=.zst"));
    EXPECT_EQ(Output("ls mnt"), "a\nb\nc.zst\n") << cancel;
  }
}

TEST_F(Names, ShortNameGoesToARealFileAndThenByTheOrderOfSuffixes) {
  Put("a.zst", ZstdFrame("1"));
  Put("a.zstd", ZstdFrame("2"));
  Put("a.gz", GzipMember("3"));
  Put("a.zst.xz", XzStream("4"));
  Put("b.gz", GzipMember("5"));
  Put("b.xz", XzStream("6"));
  Mount();
  EXPECT_EQ(Output("cd mnt; grep -r . | sort"),
            "a.gz.decoded:3\na.zst.xz.decoded:4\na.zstd.decoded:2\na:1\nb.xz.decoded:6\nb:5\n");
}

TEST_F(Names, LinksLeadToDecodedBytes) {
  const std::string frame = ZstdFrame("text\n");
  Put("logs/0309.log.zst", frame);
  Put("blobs/abc", frame);
  Output(
      R"(cd src; ln -s 0309.log.zst logs/latest.log.zst; ln -s $PWD/logs/latest.log.zst absolute.zst; ln -s logs/0309.log.zst other
            mkdir -p snapshots/main; ln -s ../../blobs/abc snapshots/main/train.jsonl.zst; ln -s nowhere dangling.zst)");
  Mount();
  EXPECT_EQ(Output("ls mnt mnt/snapshots/main"),
            "mnt:\nabsolute\nblobs\ndangling.zst\nlogs\nother\nsnapshots\n\nmnt/snapshots/"
            "main:\ntrain.jsonl\n");
  for (const std::string name : {"logs/latest.log", "absolute", "snapshots/main/train.jsonl",
                                 "snapshots/main/train.jsonl@/partial"}) {
    EXPECT_EQ(Get(name), "text\n") << name;
    EXPECT_EQ(Output("framefs cat src/" + name), "text\n");
  }
  for (const char* name : {"other", "logs/latest.log.zst", "blobs/abc"})
    EXPECT_BYTES(Get(name), frame);
  EXPECT_EQ(Output("framefs cat src/snapshots/main/train.jsonl.zst"), "text\n");
  Put("blobs/abc", Flipped(frame, frame.size() - 1));
  EXPECT_HAS(Run("framefs verify src/snapshots").output, "train.jsonl.zst: damaged");
}

TEST_F(Names, LinkOpensNoFolderThatTheSourceDenies) {
  for (const char* name : {"locked/a.zst", "open/a.zst"}) Put(name, ZstdFrame("text"));
  Output(
      "cd src; ln -s locked/a.zst into.zst; ln -s ../open/a.zst locked/out; ln -s locked/out "
      "through.zst; chmod -R a+rX .; chmod 700 locked");
  Mount("allow_other");
  for (const std::string name : {"into", "through", "into@/source"}) {
    Output("cat mnt/" + name);
    EXPECT_HAS(Run(kAsNobody + ("cat mnt/" + name)).output, "Permission denied");
  }
}

TEST_F(Names, OneFileMountsOnAFile) {
  Put("a.log.zst", ZstdFrame("one\n"));
  EXPECT_EQ(Output("touch point; framefs src/a.log.zst point -o index_dir=idx; cat point"),
            "one\n");
  AppendToFile(InSource("a.log.zst"), ZstdFrame("two\n"));
  EXPECT_TRUE(Soon("grep -q two point"));
  Put("a.log.zst", ZstdFrame("new\n"));
  EXPECT_TRUE(Soon("test $(cat point) = new"));
  Output("umount point");
}

TEST_F(Names, SparseFileKeepsItsHoles) {
  Output("truncate -s 100M src/image; echo line >>src/image; truncate -s 200M src/image");
  Mount();
  EXPECT_LT(StatOf("image").st_blocks, 1000);
  Output(
      "cp --sparse=auto mnt/image copy; cmp copy src/image; tar -Scf t.tar mnt/image; test $(du "
      "-ck copy t.tar | tail -1 | cut -f1) -lt 500");
}

TEST_F(Names, MessagesNameTheCauseAndTheCure) {
  Put("x.xorb", Xorb({"a", "b", "c"}).file);
  Put("bad/a.zst", "no magic");
  Mount();
  EXPECT_EQ(ErrorOf("x.bin@/chunks/2..999"), ENOENT);
  EXPECT_HAS(Get("@/errors.log"), "3 chunks");
  for (const auto& [command, status, message] :
       {std::tuple<std::string, int, std::string>("cat src/x.xorb@/chunks/2..999", 1, "3 chunks"),
        {"verify idx", 0, "found no file that framefs decodes"},
        {"index idx", 0, "found no file that framefs decodes"},
        {"info idx", 0, "found no file that framefs decodes"},
        {"verify src/bad", 1, "a.zst: damaged: its first bytes are not those of a .zst file"},
        {"info src -o cache_size=256", 0, "cache_size=256M"},
        {"umount mnt", 2, "fusermount3 -u"},
        {"src idx -o context=a:b:c", 1, "SELinux"}}) {
    const Ran ran = Run("XDG_CACHE_HOME=$PWD/cache framefs " + command);
    EXPECT_EQ(ran.status, status) << command;
    EXPECT_HAS(ran.output, message);
  }
}

TEST_F(Names, DotsAreListedWithTheInodeNumbersOfTheirFolders) {
  Put("d/e/t.tar", TarMember("a/b/c/f", "x") + TarEnd());
  Put("d/log.hplog", Hplog(ServerLog(5, 1)).file);
  Mount();
  for (const char* folder :
       {"d", "d/e", "@", "@/find", "d/@", "d/@/find", "d/e/t.tar@", "d/e/t.tar@/files",
        "d/e/t.tar@/files/a", "d/e/t.tar@/files/a/b/c", "d/log.jsonl@/time/2026-01-05"}) {
    DIR* const listing = opendir(InMount(folder).c_str());
    ASSERT_NE(listing, nullptr) << folder;
    for (const std::string dots : {".", ".."}) {
      const dirent* const entry = readdir(listing);  // NOLINT(concurrency-mt-unsafe)
      EXPECT_EQ(entry->d_name, dots);
      EXPECT_EQ(entry->d_ino, StatOf(folder + ("/" + dots)).st_ino) << folder << "/" << dots;
    }
    closedir(listing);
  }
}

}  // namespace
}  // namespace framefs::test
