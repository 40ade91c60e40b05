#include "fs/mount/nodes/node.h"

#include <utility>

namespace framefs {

Node::State Node::CopyState() const {
  const MutexLock lock(mutex_);
  return state_;
}

bool Node::HasHandlesWithOwnFile() const {
  const MutexLock lock(mutex_);
  return state_.handles_with_own_file > 0;
}

// Not for long: a correction may wait for a read, which needs a request thread too.
void Node::AwaitCorrection(MutexLock& lock) {
  if (!is_correcting_) return;
  const Clock::time_point end = Clock::now() + timing::kCorrection;
  while (is_correcting_ && Clock::now() < end) progress_.WaitFor(lock, timing::kCorrection);
}

bool Node::BeginCorrectionIfClosed() {
  MutexLock lock(mutex_);
  AwaitCorrection(lock);
  if (handles_ == 0) is_correcting_ = true;
  return handles_ == 0;
}

void Node::EndCorrection() {
  const MutexLock lock(mutex_);
  is_correcting_ = false;
  progress_.NotifyAll();
}

FileStat Node::NoteShown(FileStat shown, bool is_guess) {
  MutexLock lock(mutex_);
  AwaitCorrection(lock);
  if (state_.served_file != nullptr) {
    shown.size = std::min(state_.served_file->content->size(), state_.lost_from);
  } else if (told_size_.value_or(shown.size) != shown.size) {
    size_in_doubt_ = true;
  }
  told_size_ = shown.size;
  if (!is_guess) state_.shown = shown;
  return shown;
}

// After this, the kernel either has the size of the node's served file, or is about to be made to
// ask for it.
std::optional<Node::AddedHandle> Node::AddHandle(const ServedFilePtr& served_file,
                                                 const FileStat& shown, uint64_t page_key) {
  MutexLock lock(mutex_);
  AwaitCorrection(lock);
  if (state_.served_file != nullptr &&
      state_.served_file->CompatibilityKey() != served_file->CompatibilityKey())
    return std::nullopt;
  bool must_correct = false;
  if (handles_++ == 0) {
    state_.served_file = served_file;
    content_for_reads_ = served_file->content;
    const FileStat told = state_.shown.value_or(FileStat());
    must_correct = std::exchange(size_in_doubt_, false) ||
                   told_size_ != content_for_reads_->size() || told.inode != shown.inode ||
                   told.modified != shown.modified;
    is_correcting_ = must_correct;
    told_size_ = content_for_reads_->size();
    if (std::exchange(page_key_, page_key) != page_key) has_dropped_pages_ = false;
  }
  return AddedHandle{has_dropped_pages_ && page_key != 0 && page_key == page_key_, must_correct};
}

bool Node::Hold() {
  const MutexLock lock(mutex_);
  if (handles_ > 0) ++handles_;
  return handles_ > 0;
}

void Node::RemoveHandle() {
  ServedFilePtr served_file;
  SlicedContentPtr content;
  const MutexLock lock(mutex_);
  if (--handles_ > 0) return;
  served_file.swap(state_.served_file);
  content.swap(content_for_reads_);
  state_.openers.clear();
  state_.superseded = false;
  state_.cannot_follow = false;
  state_.lost_from = kUnknownSize;
}

Node::ReadInFlight::ReadInFlight(Node& node, uint64_t end) : node_(node) {
  const MutexLock lock(node_.mutex_);
  content_ = node_.content_for_reads_;
  node_.has_dropped_pages_ = true;
  if (end <= content_->readable_size()) return;
  tail_slot_ = node_.tail_slot_;
  ++node_.tail_reads_.at(node_.tail_slot_);
}

Node::ReadInFlight::~ReadInFlight() {
  if (!tail_slot_) return;
  const MutexLock lock(node_.mutex_);
  if (--node_.tail_reads_.at(*tail_slot_) == 0) node_.progress_.NotifyAll();
}

void Node::ServeLonger(SlicedContentPtr content) {
  MutexLock lock(mutex_);
  content_for_reads_.swap(content);
  page_key_ = 0;
  const size_t old_slot = std::exchange(tail_slot_, 1 - tail_slot_);
  while (tail_reads_.at(old_slot) > 0) progress_.Wait(lock);
}

void Node::ShowLonger(ServedFilePtr longer) {
  const MutexLock lock(mutex_);
  state_.served_file.swap(longer);
  told_size_ = state_.served_file->content->size();
  is_correcting_ = true;
}

}  // namespace framefs
