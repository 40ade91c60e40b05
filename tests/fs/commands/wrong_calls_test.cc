// Each mistake on a command line gets its exit code, and a line that names the cause.
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/folder.h"
#include "tests/support/process.h"

namespace framefs::test {
namespace {

using namespace fixtures;

TEST(WrongCalls, EachIsExplained) {
  const TempFolder folder;
  const auto link = [](const std::string& name, const std::string& text) {
    return WithTarField(TarMember(name, "", '2'), 157, text);
  };
  WriteFile(folder / "d/t.tar",
            link("up", "../x") + link("absolute", "/x") + link("loop", "loop") + TarEnd());
  WriteFile(folder / "d/a.zst", ZstdFrame("{}\n"));
  struct Row {
    const char* command;
    int status;
    const char* message;
  };
  for (const Row& row :
       {Row{"framefs cat d/a.zst -o", 2, "see framefs cat --help"},
        {"framefs cat --json d/a.zst", 2, "--json is for framefs verify"},
        {"framefs cat --field a d/a.zst", 2, "--field is for framefs index"},
        {"framefs cat --count d/a.zst", 2, "--count is for framefs find"},
        {"framefs verify -f d", 2, "-f is for framefs mount"},
        {"framefs d d --since 1h", 2, "--since is for framefs find"},
        {"framefs find -f --count d a=b", 2, "excludes"},
        {"framefs find -f missing a=b", 2, "missing: "},
        {"framefs find --since 10 d a=b", 2, "s, m, h or d"},
        {"framefs find --since 1sm d a=b", 2, "s, m, h or d"},
        {"framefs d d -o keep_compressed=.txt", 2, "a suffix that framefs decodes"},
        {"true; mkdir find; framefs find d", 2, "and then the terms"},
        {"framefs d", 2, "give a source and a mount point"},
        {"framefs /dev/null d", 1, "neither a folder nor a regular file"},
        {"ln -s loop loop; framefs d loop", 1, "Too many levels of symbolic links"},
        {"framefs d d -o drop_privileges", 2, "only mount.fuse3"},
        {"framefs d d -o remount", 2, "unmount and mount again"},
        {"framefs d/a.zst d/a.zst", 2, "cannot be mounted on itself"},
        {"framefs cat d/a.zst -o zstd_dict=missing", 2, "No such file"},
        {"framefs cat d/a.zst -o zstd_dict=d", 2, "no dictionary with an id"},
        {"framefs cat d/a.zst@/", 2, "name an extra"},
        {"framefs cat d/a.zst@/find/a=b", 2, "must end in .jsonl"},
        {"framefs cat d/@/info.json", 1, "a folder has only @/find"},
        {"framefs cat d/t.tar@/files/up", 1, "leaves the archive"},
        {"framefs cat d/t.tar@/files/absolute", 1, "no file in the archive"},
        {"framefs cat d/t.tar@/files/loop", 1, "Too many levels"},
        {"framefs find d/a.zst@/ops a=b", 2, "a folder of sources or a file"},
        {"framefs info d/a.zst@/source", 2, "only cat and find"},
        {"framefs verify --json missing", 1, R"("status":"unreadable")"}}) {
    const Ran ran = Shell("cd " + folder.path() + "; XDG_CACHE_HOME=$PWD/cache " + row.command);
    EXPECT_EQ(ran.status, row.status) << row.command;
    EXPECT_HAS(ran.output, row.message) << row.command;
  }
}

}  // namespace
}  // namespace framefs::test
