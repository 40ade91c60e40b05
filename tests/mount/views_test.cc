#include <fcntl.h>
#include <sys/mman.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <array>
#include <thread>

#include "cache/base/posix.h"
#include "tests/mount/mount_test.h"

namespace framefs::test {
namespace {

using namespace fixtures;
// Label: threads
using Views = MountTest;

TEST_F(Views, EveryFormatReadsExactlyWithItsSizeKnownFirst) {
  PutSamples();
  for (const char* options : {"", "direct_io,cache_size=64K,threads=1"}) {
    Mount(options);
    for (const Sample& sample : Samples()) {
      EXPECT_EQ(StatOf(sample.view_name).st_size, sample.fixture.view.size()) << sample.name;
      EXPECT_BYTES(Get(sample.view_name), sample.fixture.view);
      EXPECT_BYTES(Get(sample.name), sample.fixture.file);
    }
    Unmount();
  }
}

TEST_F(Views, MountingReadsNothingAndListingIndexesNothing) {
  PutSamples();
  Mount();
  EXPECT_EQ(Counted("bytes_read"), 0);
  EXPECT_HAS(Output("ls mnt"), "app.jsonl\n");
  EXPECT_LT(Counted("bytes_read"), 200 * Samples().size());
}

TEST_F(Views, NoSourceFileIsUnreachableWhenNamesCollide) {
  const std::string longest(251, 'n');
  for (const char* name :
       {"a.zst", "b.zst", ".zst", "c.zst", "d.zst", "d.zst.zst", "e.zst", "E.ZST", "\xff\n.zst"})
    Put(name, ZstdFrame(name));
  for (const char* name : {"a", "c", "c.zst.decoded", "a.zst.decoded@", "misnamed.hplog"})
    Put(name, "plain");
  Put("b.blp", Blp("b.blp").file);
  Put("e/inner.zst", ZstdFrame("inner"));
  WriteFile(InSource(longest + ".zst"), ZstdFrame("long"));
  Mount();
  for (const auto& [name, text] : {std::pair<std::string, std::string>("a", "plain"),
                                   {"a.zst.decoded", "a.zst"},
                                   {"b", "b.zst"},
                                   {"b.blp.decoded", "b.blp"},
                                   {".zst.decoded", ".zst"},
                                   {"c.zst", ZstdFrame("c.zst")},
                                   {"d", "d.zst"},
                                   {"d.zst.zst.decoded", "d.zst.zst"},
                                   {"e/inner", "inner"},
                                   {"e.zst.decoded", "e.zst"},
                                   {"E", "E.ZST"},
                                   {"\xff\n", "\xff\n.zst"},
                                   {"a.zst.decoded@", "plain"},
                                   {"misnamed.hplog", "plain"},
                                   {longest, "long"}}) {
    EXPECT_EQ(Get(name), text);
  }
  EXPECT_EQ(Output("find mnt -printf x"), Output("find src -printf x"));
}

TEST_F(Views, SymlinksAndFifosAreShownAndNeverOpened) {
  Put("real.zst", ZstdFrame("text"));
  Output("cd src; ln -s real.zst link.zst; ln -s / root; mkfifo pipe.zst");
  Mount();
  EXPECT_EQ(Output("cd mnt; stat -c '%F %N' *"),
            "symbolic link 'link' -> 'real'\nfifo 'pipe.zst'\nregular file "
            "'real'\nsymbolic link 'root' -> '/'\n");
}

TEST_F(Views, SourceMayBeOneFile) {
  PutSamples();
  Mount("", "src/app.hplog");
  EXPECT_EQ(Output("ls mnt; wc -l <mnt/app.jsonl"), "app.jsonl\n900\n");
  EXPECT_EQ(ErrorOf("piped"), ENOENT);
}

TEST_F(Views, WritesFailAsReadOnly) {
  PutSamples();
  Mount("rw");
  for (const char* command :
       {"touch mnt/new", "echo >>mnt/piped", "rm mnt/piped", "mkdir mnt/d", "chmod 0 mnt/piped"}) {
    EXPECT_HAS(Run(command).output, "Read-only file system");
  }
}

TEST_F(Views, ReadsPastFourGibibytes) {
  std::string file;
  for (int i = 0; i < 2500; ++i) file += ZstdZeros(2 * kMiB, true);
  Put("big.zst", file + ZstdFrame("the end"));
  Mount();
  EXPECT_EQ(Output("stat -c %s mnt/big; tail -c 7 mnt/big"), "5242880007\nthe end");
}

TEST_F(Views, DamageFailsItsOwnRangeAndIsLoggedOnce) {
  const Fixture bundle = Bundle(1, 1000);
  Put("flipped\n.zst", Flipped(bundle.file, bundle.frame_offsets[5] + 999));
  Put("cut.zst", bundle.file.substr(0, 9999));
  Mount();
  for (int i = 0; i < 2; ++i) {
    const ReadOutcome read = TryRead(InMount("flipped\n"));
    EXPECT_EQ(read.error, EIO);
    EXPECT_TRUE(bundle.view.starts_with(read.bytes) &&
                read.bytes.size() > bundle.view.size() * 4 / 10);
    EXPECT_EQ(ErrorOf("cut"), EIO);
  }
  EXPECT_BYTES(Output("tail -c 200000 mnt/fl*"), bundle.view.substr(bundle.view.size() - 200000));
  EXPECT_GT(StatOf("cut").st_size, 0);
  EXPECT_HAS(Get("@/errors.log"), R"(flipped\x0a.zst: frame 5: zstd: )");
  EXPECT_EQ(Output("wc -l <mnt/@/errors.log; wc -l <log"), "2\n2\n");
  EXPECT_HAS(Get("cut@/info.json"), R"("error":"the file is cut short)");
}

TEST_F(Views, VerifyOptionFailsTheOpenOfAFileWithAWrongHash) {
  const XorbFixture xorb = Xorb({"one", "two"}, XorbFooter::kVersion1);
  Put(xorb.hash, Flipped(xorb.file, 9));
  Put("good.zst", Bundle(1, 10).file);
  Mount("verify");
  EXPECT_EQ(ErrorOf(xorb.hash + ".bin"), EIO);
  EXPECT_EQ(ErrorOf(xorb.hash + ".bin@/chunks/1"), EIO);
  EXPECT_EQ(ErrorOf(xorb.hash + ".bin@/source"), 0);
  EXPECT_EQ(ErrorOf("good"), 0);
}

TEST_F(Views, VerifyOptionFollowsTheCatalogAndUsesItOnlyForItsReaders) {
  const Fixture bundle = Zstd({"text\n"});
  const std::string wrong_catalog = Catalog({Zstd({"other\n"})}) + std::string(kMiB, ' ');
  Put("000001.jsonl.zst", bundle.file);
  Put("plc_bundles.json", wrong_catalog);
  Output("chmod -R a+rX src; chmod 600 src/plc_bundles.json");
  Mount("verify,allow_other");
  EXPECT_EQ(Output(kAsNobody + std::string("cat mnt/000001.jsonl")), bundle.view);
  EXPECT_LT(Counted("bytes_read"), 64 * kKiB);
  // The kernel tells the daemon of a close only later, and an open file is not verified again.
  EXPECT_TRUE(Eventually([&] { return ErrorOf("000001.jsonl") == EIO; }));
  Put("plc_bundles.json", Catalog({bundle}));
  EXPECT_TRUE(Eventually([&] { return ErrorOf("000001.jsonl") == 0; }));
}

TEST_F(Views, ExtrasAreUnlistedButCanBeEntered) {
  PutSamples();
  Mount();
  EXPECT_FALSE(Has(Output("ls -a mnt"), "@"));
  EXPECT_EQ(Output("cd mnt/app.jsonl@; ls . time/*/*; wc -l <find/10:01..10:01.jsonl"),
            ".:\nfind\ninfo.json\nops\npartial\nsource\ntext.log\ntime\n\ntime/2026-01-05/"
            "10:\n00.jsonl\n01.jsonl\n02.jsonl\n03.jsonl\n240\n");
  for (const char* path : {"app.jsonl@/time/2026-01-06", "000001.jsonl@/ops/450.json",
                           "app.jsonl@/find/25:00...jsonl"}) {
    EXPECT_EQ(ErrorOf(path), ENOENT) << path;
  }
  EXPECT_HAS(Get("@/errors.log"), "'25:00' is no time");
  Unmount();
  Mount("list_extras");
  EXPECT_EQ(Output("ls mnt | grep -c '@$'"), std::to_string(Samples().size() + 1) + "\n");
}

TEST_F(Views, ReadAheadRunsOnIntoTheNextFile) {
  const Fixture bundle = Bundle(1, 1000);
  for (const char* name : {"a.zst", "b.zst", "c.zst"}) Put(name, bundle.file);
  Mount();
  Output("cat mnt/a mnt/b >/dev/null");
  EXPECT_TRUE(Eventually([&] { return Counted("bytes_decoded") == 3 * bundle.view.size(); }));
}

TEST_F(Views, NumpyDecodesOnlyTheChunksThatItTouches) {
  std::string numbers;
  for (uint32_t i = 0; i < 8'000'000; ++i) AppendLe(numbers, i);
  Put("a.blp",
      Blp(numbers,
          {.chunk_size = kMiB,
           .metadata = R"({"dtype":"'<u4'","shape":[8000,1000],"order":"C","container":"numpy"})"})
          .file);
  Mount("cache_size=8M");
  EXPECT_EQ(
      Output(
          R"(/usr/bin/python3 -c 'import numpy; print(numpy.load("mnt/a@/array.npy", mmap_mode="r")[5100][7])')"),
      "5100007\n");
  EXPECT_LE(Counted("bytes_decoded"), 2 * kMiB);
}

TEST_F(Views, ConcurrentThreadsShareAMappingOfAShardFileOnceItsXorbArrives) {
  const XorbFixture xorb = Xorb(Cut(Weights(3 * kMiB, 1), 60'001), XorbFooter::kVersion1);
  const ShardFixture shard = Shard({{{&xorb, 20, 50}, {&xorb, 0, 30}}});
  const std::string path = "s.mdb@/files/" + shard.hashes[0];
  const std::string& expected = shard.contents[0];
  Put("s.mdb", shard.file);
  Mount();
  EXPECT_EQ(Get("s.mdb"), shard.file);
  EXPECT_EQ(StatOf(path).st_size, expected.size());
  EXPECT_EQ(ErrorOf(path), EIO);
  EXPECT_HAS(Get("@/errors.log"), xorb.hash + " is missing");
  Put("far/away/" + xorb.hash, xorb.file);
  Fd fd;
  ASSERT_TRUE(Eventually([&] {
    return static_cast<bool>(fd = Fd(open(InMount(path).c_str(), O_RDONLY | O_CLOEXEC)));
  }));
  char* const mapped =
      static_cast<char*>(mmap(nullptr, expected.size(), PROT_READ, MAP_SHARED, fd.get(), 0));
  ASSERT_NE(mapped, MAP_FAILED);
  std::vector<std::jthread> readers;
  for (size_t start = 0; start < expected.size(); start += expected.size() / 8 + 1) {
    readers.emplace_back([&, start] {
      EXPECT_BYTES(std::string(mapped + start, expected.size() - start), expected.substr(start));
    });
  }
  readers.clear();
  munmap(mapped, expected.size());
}

TEST_F(Views, WithDirectIoOneFileStaysInTheCacheAndALongScanDoesNotFillIt) {
  const auto frames = [](int count) {
    const std::string frame = ZstdFrame(std::string(kMiB, 'x'));
    std::string file;
    for (int i = 0; i < count; ++i) file += frame;
    return file;
  };
  Put("fits.zst", frames(64));
  Put("larger.zst", frames(200));
  Mount("direct_io,cache_size=128M");
  Output("cat mnt/larger >/dev/null");
  EXPECT_LT(Counted("bytes_cached"), 64 * kMiB);
  Output("cat mnt/fits >/dev/null");
  const uint64_t decoded = Counted("bytes_decoded");
  Output("cat mnt/fits >/dev/null");
  EXPECT_EQ(Counted("bytes_decoded"), decoded);
}

TEST_F(Views, AttributeThatDoesNotFitItsBufferIsRefusedAndNotCut) {
  Put("a.zst", ZstdFrame("text"));
  Output("setfattr -n user.note -v longer src/a.zst");
  Mount();
  std::array<char, 6> room{};
  EXPECT_EQ(getxattr(InMount("a").c_str(), "user.note", room.data(), 5), -1);
  EXPECT_EQ(errno, ERANGE);
  EXPECT_EQ(getxattr(InMount("a").c_str(), "user.note", room.data(), 6), 6);
  EXPECT_EQ(Output("getfattr mnt/a | grep -c user.note"), "1\n");
}

TEST_F(Views, VerifyOptionChecksAShardsFileAtItsOpen) {
  const XorbFixture xorb = Xorb({"first", "second"});
  XorbFixture as_the_shard_has_it = Xorb({"first", "SECOND"});
  as_the_shard_has_it.hash = xorb.hash;
  const ShardFixture shard = Shard({{{&xorb, 0, 1}}, {{&as_the_shard_has_it, 1, 2}}});
  Put("s.mdb", shard.file);
  Put(xorb.hash, xorb.file);
  Mount("verify");
  EXPECT_EQ(Get("s.mdb@/files/" + shard.hashes[0]), "first");
  EXPECT_EQ(ErrorOf("s.mdb@/files/" + shard.hashes[1]), EIO);
  EXPECT_HAS(Get("@/errors.log"), "its data has the file hash");
}

}  // namespace
}  // namespace framefs::test
