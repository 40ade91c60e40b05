// What a node knows of the version of a source file that it stands for.
#pragma once

#include <mutex>
#include <optional>

#include "cache/prober.h"
#include "cache/version.h"

namespace framefs {

// The kernel caches a node's size and pages, so a node stands for one version for good: when the
// source changes, its name gets a new node. Only while it is open does a node move on, to longer
// versions that begin with the same bytes.
//
// Thread-safe; lock order: this, then the descriptor pool.
class FileState {
 public:
  struct View {
    Identity identity;
    std::optional<uint64_t> size;
    bool superseded;     // its name should get a new node
    bool began_short;    // the source had fewer bytes than a probe reads
    VersionPtr version;  // null if it is not loaded
    ContentPtr content;  // null unless it is open
  };

  FileState(const Identity& identity, std::optional<uint64_t> size)
      : began_short_(identity.stat.size < Format::kProbeSize), identity_(identity), size_(size) {}

  View Look() const;
  ContentPtr content() const;

  void Supersede();
  // These two do nothing for a version other than the node's.
  void Bind(const VersionPtr& version);
  void SetSize(const Version& version, uint64_t size);

  // Returns whether the kernel's pages are still good. Nothing if the node has moved on.
  std::optional<bool> AddHandle(const VersionPtr& version, ContentPtr content);
  void RemoveHandle();
  void Grow(const VersionPtr& longer, ContentPtr content);

 private:
  void Hold(const VersionPtr& version);

  const bool began_short_;
  mutable std::mutex mutex_;
  Identity identity_ ABSL_GUARDED_BY(mutex_);
  std::optional<uint64_t> size_ ABSL_GUARDED_BY(mutex_);
  bool superseded_ ABSL_GUARDED_BY(mutex_) = false;
  uint32_t handles_ ABSL_GUARDED_BY(mutex_) = 0;
  std::weak_ptr<Version> bound_ ABSL_GUARDED_BY(mutex_);
  VersionPtr held_ ABSL_GUARDED_BY(mutex_);
  ContentPtr content_ ABSL_GUARDED_BY(mutex_);
  uint64_t foreign_signature_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace framefs
