// A follower on a folder of its own, whose steps the test takes.
#pragma once

#include <filesystem>

#include "fs/follow/follower.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/expect.h"
#include "tests/support/process.h"
#include "tests/support/search.h"

namespace framefs::test {

class FollowerTest : public testing::Test {
 protected:
  // With no `file`, it follows the whole folder.
  void Start(const std::string& terms = "id~", const std::string& file = "",
             bool is_recursive = false) {
    FollowSettings settings{.request = {QueryOf(terms)}, .is_recursive = is_recursive};
    (file.empty() ? settings.folders : settings.named_files).insert(file);
    settings.sinks.take = [this](const std::string& path, ByteSpan line) {
      if (before_match_) before_match_(path);
      const MutexLock lock(mutex_);
      absl::StrAppend(&matches_, AsText(line));
      return OkStatus();
    };
    settings.sinks.flush = OkStatus;
    settings.sinks.tell = [this](const SearchResult& result) {
      const MutexLock lock(mutex_);
      for (const std::string& line : result.remarks.Lines([](const auto& path) { return path; }))
        absl::StrAppend(&said_, line, "\n");
      for (const auto& [path, cause] : result.failures)
        absl::StrAppend(&said_, path, ": ", cause.message(), "\n");
    };
    follower_ = std::make_unique<Follower>(sources_.engine(), std::move(settings));
  }

  // The matches of as many steps as a log that lies in several files takes, and then all that they
  // say.
  std::string News(bool waits_for_slow_files = true) {
    int steps = 0;
    while (steps < 4) {
      const StatusOr<std::chrono::milliseconds> pause = follower_->Step();
      if (!pause.ok()) return pause.status().ToString();
      if (pause->count() > 0) ++steps;
      if (waits_for_slow_files) follower_->WaitForSlowPasses();
    }
    const MutexLock lock(mutex_);
    return std::exchange(matches_, {}) + std::exchange(said_, {});
  }

  void Append(const std::string& name, const std::string& bytes) {
    if (!std::filesystem::exists(sources_.folder() / name)) WriteFile(sources_.folder() / name, "");
    AppendToFile(sources_.folder() / name, bytes);
  }
  void Do(const std::string& command) {
    const Ran ran = Shell(absl::StrCat("set -e; cd ", sources_.folder().path(), "; ", command));
    ASSERT_EQ(ran.status, 0) << ran.output;
  }

  TestSources sources_;
  std::function<void(const std::string& path)> before_match_;
  Mutex mutex_;
  std::string matches_;
  std::string said_;
  std::unique_ptr<Follower> follower_;
};

}  // namespace framefs::test
