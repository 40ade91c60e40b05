// The sizes and contents of the mount's regular files, kept true while their sources change.
#pragma once

#include <memory>

#include "fs/mount/look_ahead.h"
#include "fs/mount/mount_state.h"

namespace framefs {

// One open(2). Thread-safe.
class OpenFile {
 public:
  // With `own_content`, it is independent of the node. Otherwise it takes over a handle that has
  // been added to the node's FileState.
  OpenFile(MountState& mount, NodePtr node, ContentPtr own_content, bool keeps_pages,
           std::function<void()> near_end = nullptr);
  ~OpenFile();

  const Node& node() const { return *node_; }
  bool keeps_pages() const { return keeps_pages_; }
  bool is_local() const { return is_local_; }
  ContentPtr content() const {
    return own_content_ != nullptr ? own_content_ : node_->file->content();
  }
  ReadAhead& read_ahead() { return read_ahead_; }

 private:
  MountState& mount_;
  const NodePtr node_;
  const ContentPtr own_content_;
  const bool keeps_pages_;
  const bool is_local_;
  ReadAhead read_ahead_;
};

// Thread-safe. Calls answer NeedsJob rather than index for a caller that may not block.
class Files {
 public:
  explicit Files(MountState& mount) : mount_(mount) {}

  // The size, if it is known or can be had without decoding or waiting.
  std::optional<uint64_t> SizeIfAtHand(const Node& node);

  struct Sized {
    FileStat source;
    uint64_t size;
  };
  // A file that cannot be indexed has its source's size, so that tar does not skip it as empty.
  StatusOr<Sized> Size(const Node& node, const Caller& caller);

  StatusOr<std::shared_ptr<OpenFile>> Open(const NodePtr& node, const Caller& caller);

 private:
  StatusOr<VersionPtr> Bind(const Node& node, const Caller& caller);
  Status CheckCurrent(const Node& node, const FileState::View& file, const Caller& caller);
  SeekIndexPtr ViewIfAtHand(const VersionPtr& version);
  void NoteViewSize(const Target& target, Version& version);
  StatusOr<ContentPtr> ContentOf(const Target& target, const VersionPtr& version,
                                 const Caller& caller);
  Status FollowGrowth(const Node& node, const VersionPtr& version, const Caller& caller);

  MountState& mount_;
  LookAhead look_ahead_{mount_};
};

}  // namespace framefs
