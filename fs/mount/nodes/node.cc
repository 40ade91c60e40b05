#include "fs/mount/nodes/node.h"

#include <utility>

namespace framefs {

Node::State Node::Look() const {
  const MutexLock lock(mutex_);
  return state_;
}

FileStat Node::Tell(FileStat shown, bool is_guess) {
  MutexLock lock(mutex_);
  // The kernel may ignore a reply, and its caller would then map more than the kernel knows of.
  while (is_raising_size_) progress_.Wait(lock);
  if (state_.edition != nullptr) {
    shown.size = state_.edition->content->size();
  } else if (told_size_.value_or(shown.size) != shown.size) {
    size_in_doubt_ = true;
  }
  told_size_ = shown.size;
  if (!is_guess) state_.shown = shown;
  return shown;
}

std::optional<Node::Joined> Node::AddHandle(const EditionPtr& edition, uint64_t page_key) {
  const MutexLock lock(mutex_);
  if (state_.edition != nullptr && state_.edition->Family() != edition->Family())
    return std::nullopt;
  if (state_.edition == nullptr) {
    state_.edition = edition;
    served_ = edition->content;
    size_in_doubt_ = size_in_doubt_ || told_size_ != served_->size();
    if (std::exchange(page_key_, page_key) != page_key) has_dropped_pages_ = false;
  }
  ++handles_;
  Joined joined{has_dropped_pages_ && page_key != 0};
  // Until the first read, another opener may be ahead of the one who sets the size.
  if (size_in_doubt_) joined.size_to_set = state_.edition->content->size();
  return joined;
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
  node_.size_in_doubt_ = false;
  node_.told_size_ = content_->size();
  if (end <= content_->readable_size()) return;
  node_.tail_served_ = true;
  tail_slot_ = node_.tail_slot_;
  ++node_.tail_reads_.at(node_.tail_slot_);
}

Node::Reading::~Reading() {
  if (!tail_slot_) return;
  const MutexLock lock(node_.mutex_);
  if (--node_.tail_reads_.at(*tail_slot_) == 0) node_.progress_.NotifyAll();
}

bool Node::ServeLonger(ContentPtr content) {
  MutexLock lock(mutex_);
  served_.swap(content);
  page_key_ = 0;
  const bool tail_served = std::exchange(tail_served_, false);
  const size_t old_slot = std::exchange(tail_slot_, 1 - tail_slot_);
  while (tail_reads_.at(old_slot) > 0) progress_.Wait(lock);
  return tail_served;
}

void Node::Announce(EditionPtr longer, absl::FunctionRef<void()> raise_size) {
  MutexLock lock(mutex_);
  state_.edition.swap(longer);
  is_raising_size_ = true;
  lock.Unlock();
  raise_size();
  lock.Lock();
  is_raising_size_ = false;
  progress_.NotifyAll();
}

}  // namespace framefs
