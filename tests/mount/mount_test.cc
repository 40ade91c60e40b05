#include "tests/mount/mount_test.h"

#include <sys/mount.h>

#include <csignal>
#include <stdexcept>

namespace framefs::test {
namespace {

uint64_t NumberAfter(const std::string& text, const std::string& label) {
  const size_t start = text.find(label);
  if (start == std::string::npos) throw std::runtime_error("no " + label + " in " + text);
  return std::stoull(text.substr(start + label.size()));
}

}  // namespace

MountTest::MountTest() { Output("mkdir src mnt idx"); }

bool MountTest::IsMounted() const { return Has(ReadFile("/proc/self/mounts"), top_ / "mnt "); }

void MountTest::Mount(const std::string& options, const std::string& source,
                      const std::string& before) {
  daemon_ = std::make_unique<Process>("cd " + top_.path() + "\n" + before + "\nexec framefs " +
                                      source + " mnt -f -o index_dir=idx," + options + " 2>>log");
  Eventually([&] { return IsMounted() || !daemon_->IsRunning(); });
  if (!IsMounted()) throw std::runtime_error("it did not mount: " + ReadFile(top_ / "log"));
}

void MountTest::Unmount() {
  if (daemon_ == nullptr) return;
  EXPECT_EQ(daemon_->Stop(SIGTERM), 0) << ReadFile(top_ / "log");
  EXPECT_FALSE(IsMounted());
  KillDaemon();
}

void MountTest::KillDaemon() {
  daemon_.reset();
  umount2(InMount("").c_str(), MNT_DETACH);
}

std::string MountTest::Output(const std::string& command) const {
  const Ran ran = Run("set -e; " + command);
  EXPECT_EQ(ran.status, 0) << command << "\n" << ran.output;
  return ran.output;
}

void MountTest::PutSamples() const {
  for (const fixtures::Sample& sample : fixtures::Samples()) Put(sample.name, sample.fixture.file);
}

struct stat MountTest::StatOf(const std::string& name) const {
  struct stat found {};
  EXPECT_EQ(lstat(InMount(name).c_str(), &found), 0) << name << ": errno " << errno;
  return found;
}

uint64_t MountTest::Counted(const std::string& key) const {
  return NumberAfter(Get("@/stats.json"), '"' + key + "\":");
}

uint64_t MountTest::DaemonStatus(const std::string& key) const {
  return NumberAfter(ReadFile("/proc/" + std::to_string(daemon_->id()) + "/status"), key + ":");
}

int ChurnSeconds(int usual) {
  return static_cast<int>(NumberFromEnvironment("FRAMEFS_CHURN_SECONDS", uint64_t(usual)));
}

}  // namespace framefs::test
