// What the kernel has been told of one node, and the served file that its handles share.
//
// The kernel keeps one size and one set of pages per node. So while a node is open, it stays with
// its served file or a longer one. While it is not, each request looks at its path anew.
#pragma once

#include <array>
#include <memory>
#include <optional>
#include <vector>

#include "cache/base/mutex.h"
#include "fs/names/entry.h"

namespace framefs {

enum class NodeId : uint64_t { kRoot = 1 };

// Thread-safe. No lock is taken under its mutex, which is never held across I/O.
class Node {
 public:
  Node(NodeId its_id, EntryPtr its_entry) : id(its_id), entry(std::move(its_entry)) {}

  struct InodeNumbering {
    uint64_t basis = 0;  // see Entry::InodeNumber
    uint64_t number = 0;
  };
  struct Acl {
    uint64_t hash = 0;
    Timestamp checked_for;  // the source's ctime
    bool is_unknown = false;
  };
  struct State {
    ServedFilePtr served_file;      // null unless it is open
    std::optional<FileStat> shown;  // the last attributes that were no guess
    InodeNumbering numbering;
    std::optional<Acl> acl;      // the one that the kernel may have cached
    std::vector<uid_t> openers;  // of a query, who have been checked
    bool superseded = false;     // it is open, and its name should get another node
    bool cannot_follow = false;  // its served file cannot follow its source any further
    // A reader has been told that the file ends here, since what follows was truncated away.
    // `tail -F` looks for a new file only once the size agrees.
    uint64_t lost_from = kUnknownSize;
    // Handles that read another served file. sendfile(2) would give them the node's pages, so while
    // there are any, the node has none.
    uint32_t handles_with_own_file = 0;
  };
  State CopyState() const;
  bool HasHandlesWithOwnFile() const;
  template <typename Change>
  void Update(Change change) {
    const MutexLock lock(mutex_);
    change(state_);
  }

  // Notes attributes that are about to be sent. An open node's size replaces theirs.
  FileStat NoteShown(FileStat shown, bool is_guess);

  struct AddedHandle {
    bool keeps_pages;
    bool must_correct;  // the kernel may have other attributes; call EndCorrection once it has not
  };
  // The first handle sets the served file. Nothing if the node has one with another
  // CompatibilityKey. Pages that have been read before are good if `page_key` is the same as then,
  // and not 0.
  std::optional<AddedHandle> AddHandle(const ServedFilePtr& served_file, const FileStat& shown,
                                       uint64_t page_key);
  // Keeps the node busy, as a handle does, until RemoveHandle. False if it is not open.
  bool Hold();
  void RemoveHandle();

  // One read of the shared served file, from its start until it has been answered.
  class ReadInFlight {
   public:
    ReadInFlight(Node& node, uint64_t end);
    ReadInFlight(const ReadInFlight&) = delete;
    ReadInFlight& operator=(const ReadInFlight&) = delete;
    ~ReadInFlight();
    const SlicedContentPtr& content() const { return content_; }

   private:
    Node& node_;
    SlicedContentPtr content_;
    std::optional<size_t> tail_slot_;
  };

  // Growth takes two steps, in either order, under growth(). ServeLonger has reads served from the
  // longer content, and waits for those that still hold the old last page. ShowLonger begins a
  // correction.
  Mutex& growth() { return growth_; }
  void ServeLonger(SlicedContentPtr content);
  void ShowLonger(ServedFilePtr longer);
  // Begins a correction and gives true, unless the node has a handle by now.
  bool BeginCorrectionIfClosed();
  // The kernel ignores any reply that crosses a correction. Its caller would then rely on a size
  // that the kernel does not have, so NoteShown and AddHandle wait for this.
  void EndCorrection();

  const NodeId id;
  const EntryPtr entry;

 private:
  void AwaitCorrection(MutexLock& lock) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Mutex growth_;  // comes before mutex_
  mutable Mutex mutex_;
  Condition progress_;
  State state_ ABSL_GUARDED_BY(mutex_);
  uint32_t handles_ ABSL_GUARDED_BY(mutex_) = 0;
  SlicedContentPtr content_for_reads_ ABSL_GUARDED_BY(mutex_);
  std::optional<uint64_t> told_size_ ABSL_GUARDED_BY(mutex_);
  bool size_in_doubt_ ABSL_GUARDED_BY(mutex_) = false;
  uint64_t page_key_ ABSL_GUARDED_BY(mutex_) = 0;
  // True once the kernel has dropped the pages of other keys. It sends a read only after that.
  bool has_dropped_pages_ ABSL_GUARDED_BY(mutex_) = false;
  bool is_correcting_ ABSL_GUARDED_BY(mutex_) = false;
  // Reads past the end that are in flight, of the present content and of the one before.
  std::array<uint32_t, 2> tail_reads_ ABSL_GUARDED_BY(mutex_){};
  size_t tail_slot_ ABSL_GUARDED_BY(mutex_) = 0;
};

using NodePtr = std::shared_ptr<Node>;

}  // namespace framefs
