// Sources whose attributes do not tell all that has happened to them.
#include <fcntl.h>

#include "absl/strings/str_cat.h"
#include "cache/base/posix.h"
#include "tests/mount/mount_test.h"
#include "tests/mount/slow_source.h"

namespace framefs::test {
namespace {

using namespace fixtures;

// Label: threads
class LikeSshfs : public MountTest {
 protected:
  LikeSshfs() { server_.StopWaiting(); }

  SlowSource server_{top_ / "src", top_ / "far", SlowSource::Manner::kLikeSshfs};
};

TEST_F(LikeSshfs, RotatedLogReadsAsTheNewFileWhileAHandleIsOpen) {
  const std::string old_log = TextLines(50'000, 1);
  const std::string new_log = TextLines(90'000, 2);
  Put("plain", old_log);
  Put("view.zst", ZstdFrame(old_log));
  Mount("", "far");
  for (const std::string source : {"plain", "view.zst"}) {
    const std::string name = source.substr(0, source.find('.'));
    const auto stored = [&](const std::string& text) {
      return name == source ? text : ZstdFrame(text);
    };
    const Fd held(open(InMount(name).c_str(), O_RDONLY | O_CLOEXEC));
    EXPECT_BYTES(Get(name), old_log);
    const ino_t old_number = StatOf(name).st_ino;
    AppendToFile(InSource(source), stored(TextLines(200'000, 3)));
    Put(source, stored(new_log));
    // `tail -F` goes by this, and opens nothing before it has changed.
    EXPECT_TRUE(Eventually([&] { return StatOf(name).st_ino != old_number; })) << name;
    EXPECT_BYTES(Get(name), new_log);
  }
}

TEST_F(LikeSshfs, SecondWriteInTheSameSecondIsNotHiddenByWhatWasSaved) {
  const auto write = [&](const std::string& value) {
    const std::string filler = Repeated("{\"id\":\"other\"}\n", 150'000);
    WriteFile(InSource("a.log"), absl::StrCat(filler, "{\"id\":\"", value, "\"}\n", filler));
    Output("touch -r mnt src/a.log");
  };
  const std::string count = "framefs find --count -o index_dir=idx far id=";
  write("one");
  EXPECT_EQ(Output(count + "one"), "1\n");
  write("two");
  EXPECT_EQ(Output(count + "two"), "1\n");
}

using Overlay = MountTest;

TEST_F(Overlay, CopyUpLeavesOpenReadersTheirBytes) {
  Output(R"(mkdir layers; mount -t tmpfs none layers; mkdir layers/{lower,upper,work}
            seq 200000 | tee layers/lower/grows >layers/lower/chmod; sleep 0.05
            mount -t overlay none -o lowerdir=layers/lower,upperdir=layers/upper,workdir=layers/work src)");
  Mount();
  Python(R"py(
grows, chmod = open('mnt/grows', 'rb'), open('mnt/chmod', 'rb')
number = os.stat('mnt/grows').st_ino
with open('src/grows', 'a') as log: log.write('more\n')
os.chmod('src/chmod', 0o640)
deadline = time.time() + 30
while os.fstat(grows.fileno()).st_size != os.stat('src/grows').st_size: assert time.time() < deadline
assert grows.read() == open('src/grows', 'rb').read()
assert chmod.read() == open('src/chmod', 'rb').read()
assert os.stat('mnt/grows').st_ino == number
)py");
  Unmount();
  Output("umount -l src layers");
}

}  // namespace
}  // namespace framefs::test
