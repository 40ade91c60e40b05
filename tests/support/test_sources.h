// An engine over a scratch folder: all of framefs but FUSE.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "cache/open_container.h"
#include "fs/commands/verify_report.h"
#include "fs/names/name_resolver.h"
#include "tests/support/folder.h"

namespace framefs::test {

// Paths are relative to the folder, and may go on with `@/EXTRA`. Reads are thread-safe.
class TestSources {
 public:
  explicit TestSources(EngineOptions options = {.threads = 2});

  void Put(const std::string& name, const std::string& bytes) const {
    ReplaceFile(folder_ / name, bytes);
  }
  const TempFolder& folder() const { return folder_; }
  Engine& engine() { return *engine_; }
  NameResolver& names() { return *names_; }
  const std::vector<std::string>& warnings() const { return warnings_; }
  // As after a remount.
  void Restart();

  StatusOr<std::unique_ptr<OpenContainer>> Open(
      const std::string& name, WorkAllowance allowance = WorkAllowance::Unlimited());
  // As a mount does. It follows no link.
  StatusOr<ResolvedEntry> Resolve(const std::string& path);
  StatusOr<SlicedContent> ContentOf(const std::string& path);
  StatusOr<std::string> Read(const std::string& path);
  StatusOr<std::string> Read(const SlicedContent& content, uint64_t offset, uint64_t size);
  // A failure comes back as its status in brackets.
  std::string Text(const std::string& path);
  // Puts the file there first.
  std::string TextOf(const std::string& name, const std::string& bytes);
  StatusOr<std::vector<std::string>> List(const std::string& path);
  Verification Verify(const std::string& name);
  // As if an earlier mount had saved this for the version.
  void SaveAsIndex(const IndexedVersion& version, const std::string& name, std::string payload);

 private:
  TempFolder folder_;
  Options options_;
  std::vector<std::string> warnings_;
  std::unique_ptr<Engine> engine_;
  std::unique_ptr<NameResolver> names_;
};

}  // namespace framefs::test
