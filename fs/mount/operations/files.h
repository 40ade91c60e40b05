// Opening the mount's regular files.
#pragma once

#include <functional>
#include <memory>

#include "cache/read/sequence_detector.h"
#include "fs/mount/operations/caller.h"
#include "fs/mount/operations/mount_state.h"

namespace framefs {

// One open(2). Thread-safe.
class OpenFile {
 public:
  enum class Sharing {
    kShared,             // it reads the node's served file
    kBypassesPageCache,  // it has its own, while the node's pages are of another
    kNeverShared,        // it has its own, and the node never has one
  };

  // Takes over a handle that has been added to the node, unless it is kNeverShared.
  OpenFile(MountState& mount, NodePtr node, const ServedFilePtr& served_file, Sharing sharing,
           bool keeps_pages, std::function<void()> near_end);
  OpenFile(const OpenFile&) = delete;
  OpenFile& operator=(const OpenFile&) = delete;
  ~OpenFile();

  const NodePtr& node() const { return node_; }
  Sharing sharing() const { return sharing_; }
  uint64_t size_at_open() const { return size_at_open_; }
  bool keeps_pages() const { return keeps_pages_; }
  bool bypasses_page_cache() const { return bypasses_page_cache_; }
  // What it reads now.
  ServedFilePtr served_file() const {
    return own_ != nullptr ? own_ : node_->CopyState().served_file;
  }
  SequenceDetector& sequences() { return sequences_; }

 private:
  MountState& mount_;
  const NodePtr node_;
  const ServedFilePtr own_;
  const std::vector<std::shared_ptr<SourceInode>> held_;
  const uint64_t size_at_open_;
  const Sharing sharing_;
  const bool keeps_pages_;
  const bool bypasses_page_cache_;
  SequenceDetector sequences_;
};

using OpenFilePtr = std::shared_ptr<OpenFile>;

// Thread-safe.
class FileOpener {
 public:
  explicit FileOpener(MountState& mount) : mount_(mount) {}

  Outcome<OpenFilePtr> Open(const NodePtr& node, const Caller& caller);

 private:
  // Null if the node has changed hands meanwhile.
  Outcome<OpenFilePtr> TryOpen(const NodePtr& node, const Caller& caller);
  Outcome<OpenFilePtr> OpenBusy(const NodePtr& node, const Node::State& state,
                                const std::optional<DetectedFile>& now, const Caller& caller);
  Outcome<ServedFilePtr> MakeFresh(const Node& node, const std::optional<DetectedFile>& now,
                                   const Caller& caller);
  Outcome<OpenFilePtr> Share(const NodePtr& node, const ServedFilePtr& served_file,
                             const Caller& caller);

  MountState& mount_;
};

}  // namespace framefs
