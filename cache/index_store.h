// The folder of saved seek indexes. An index is a cache: no failure here is more than a warning.
#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "absl/base/thread_annotations.h"
#include "cache/posix.h"

namespace framefs {

// Thread-safe, and safe with other processes and hosts on the same folder: a file appears whole,
// by rename, and its checksum is tested on every load.
class IndexStore {
 public:
  // Any change to what a payload means needs a new version; other versions are rebuilt.
  static constexpr uint32_t kFormatVersion = 1;
  static constexpr uint64_t kDefaultCapacity = 512 * kMiB;

  using Key = std::array<uint8_t, 16>;
  using Warner = std::function<void(const std::string&)>;

  // Creates the folder and opens it now, since a mount may come to cover it. With an empty
  // `folder`, nothing is saved or loaded.
  IndexStore(std::string folder, Warner warn, uint64_t capacity = kDefaultCapacity);

  // Gives the one warning now, rather than at the first Save, if the folder is of no use.
  void CheckWritable();

  std::optional<std::string> Load(const Key& key) const;
  void Save(const Key& key, absl::string_view payload);
  uint64_t failed_saves() const { return failed_saves_; }

  // A file's bytes, and back.
  static std::string Seal(const Key& key, absl::string_view payload);
  static std::optional<absl::string_view> Unseal(const Key& key, absl::string_view file);

 private:
  Status OpenFolder();
  std::shared_ptr<const Fd> folder() const;
  Status Write(const Key& key, absl::string_view file) const;
  void Prune() const;
  void WarnOnce(const Status& cause);

  const std::string path_;
  const Warner warn_;
  const uint64_t capacity_;
  Status opened_;  // by the constructor
  std::atomic<bool> warned_ = false;
  std::atomic<uint64_t> failed_saves_ = 0;
  std::atomic<uint64_t> written_since_pruning_;
  mutable std::mutex mutex_;
  std::shared_ptr<const Fd> folder_ ABSL_GUARDED_BY(mutex_) = std::make_shared<const Fd>();
};

}  // namespace framefs
