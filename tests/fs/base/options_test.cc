#include "fs/base/options.h"

#include "tests/support/expect.h"

namespace framefs {
namespace {

TEST(Options, SizesAreBinaryInAnySpelling) {
  for (const char* text : {"64M", "64m", "64MiB", "64mb", "65536K", "67108864", "0.0625G"}) {
    EXPECT_EQ(ParseSize(text).value_or(0), 64 * kMiB) << text;
  }
  for (const char* text : {"", "M", "-1", "0", "64X", "1e3", "99999999999T"})
    EXPECT_FALSE(ParseSize(text).ok()) << text;
}

TEST(Options, WhatMountPassesOnIsAccepted) {
  const auto options =
      ParseOptions({"defaults,rw,relatime,nofail,_netdev,user=me,x-systemd.automount,dev,suid",
                    "noexec,index_dir=/a\\,b,threads=3"});
  ASSERT_TRUE(options.ok()) << options.status();
  EXPECT_EQ(options->for_fuse, std::vector<std::string>{"noexec"});
  EXPECT_EQ(options->engine.index_dir, "/a,b");
  EXPECT_EQ(options->engine.threads, 3);
}

TEST(Options, MistakesSayWhatToWrite) {
  for (const auto& [option, cure] : {std::pair("cach_size=1M", "did you mean 'cache_size'"),
                                     {"threads=0", "from 1 to"},
                                     {"cache_size", "such as 64M"},
                                     {"verify=no", "takes no value"},
                                     {"index_dir=", "give a folder"},
                                     {"zzz", "--help"}}) {
    EXPECT_HAS(ParseOptions({option}).status().ToString(), cure);
  }
  EXPECT_TRUE(ParseOptions({"zzz"}, true).ok());
}

}  // namespace
}  // namespace framefs
