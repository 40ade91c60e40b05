#include "fs/mount/nodes/node.h"

#include <utility>

namespace framefs {

Node::State Node::Look() const {
  const MutexLock lock(mutex_);
  return state_;
}

// Not for long: a correction may wait for a read, which needs a request thread too.
void Node::AwaitCorrection(MutexLock& lock) {
  if (!is_correcting_) return;
  const Clock::time_point end = Clock::now() + timing::kCorrection;
  while (is_correcting_ && Clock::now() < end) progress_.WaitFor(lock, timing::kCorrection);
}

void Node::EndCorrection() {
  const MutexLock lock(mutex_);
  is_correcting_ = false;
  progress_.NotifyAll();
}

FileStat Node::Tell(FileStat shown, bool is_guess) {
  MutexLock lock(mutex_);
  AwaitCorrection(lock);
  if (state_.edition != nullptr) {
    shown.size = state_.edition->content->size();
  } else if (told_size_.value_or(shown.size) != shown.size) {
    size_in_doubt_ = true;
  }
  told_size_ = shown.size;
  if (!is_guess) state_.shown = shown;
  return shown;
}

std::optional<Node::Joined> Node::AddHandle(const EditionPtr& edition, const FileStat& shown,
                                            uint64_t page_key) {
  MutexLock lock(mutex_);
  AwaitCorrection(lock);
  if (state_.edition != nullptr && state_.edition->Family() != edition->Family())
    return std::nullopt;
  bool must_correct = false;
  if (handles_++ == 0) {
    state_.edition = edition;
    served_ = edition->content;
    const FileStat told = state_.shown.value_or(FileStat());
    must_correct = std::exchange(size_in_doubt_, false) || told_size_ != served_->size() ||
                   told.inode != shown.inode || told.modified != shown.modified;
    is_correcting_ = must_correct;
    told_size_ = served_->size();
    if (std::exchange(page_key_, page_key) != page_key) has_dropped_pages_ = false;
  }
  return Joined{has_dropped_pages_ && page_key != 0, must_correct};
}

bool Node::AddBystander() {
  const MutexLock lock(mutex_);
  if (handles_ > 0) ++handles_;
  return handles_ > 0;
}

void Node::RemoveHandle() {
  EditionPtr edition;
  ContentPtr content;
  const MutexLock lock(mutex_);
  if (--handles_ > 0) return;
  edition.swap(state_.edition);
  content.swap(served_);
  state_.openers.clear();
  state_.superseded = false;
  state_.frozen = false;
}

Node::Reading::Reading(Node& node, uint64_t end) : node_(node) {
  const MutexLock lock(node_.mutex_);
  content_ = node_.served_;
  node_.has_dropped_pages_ = true;

  if (end <= content_->readable_size()) return;

  tail_slot_ = node_.tail_slot_;
  ++node_.tail_reads_.at(node_.tail_slot_);
}

Node::Reading::~Reading() {
  if (!tail_slot_) return;
  const MutexLock lock(node_.mutex_);
  if (--node_.tail_reads_.at(*tail_slot_) == 0) node_.progress_.NotifyAll();
}

void Node::ServeLonger(ContentPtr content) {
  MutexLock lock(mutex_);
  served_.swap(content);
  page_key_ = 0;

  const size_t old_slot = std::exchange(tail_slot_, 1 - tail_slot_);
  while (tail_reads_.at(old_slot) > 0) progress_.Wait(lock);
}

void Node::Announce(EditionPtr longer) {
  const MutexLock lock(mutex_);
  state_.edition.swap(longer);
  told_size_ = state_.edition->content->size();
  is_correcting_ = true;
}

}  // namespace framefs
