#include "cache/index/file_history.h"

#include <algorithm>

namespace framefs {

uint64_t FileHistory::AddUnsavedCost(const std::string& name, uint64_t cost) {
  const MutexLock lock(mutex_);
  return unsaved_costs_[name] += cost;
}

void FileHistory::NoteSaved(const std::string& name) {
  const MutexLock lock(mutex_);
  unsaved_costs_.erase(name);
}

void FileHistory::NoteSavedWithoutHash(const std::string& name) {
  constexpr size_t kMostNames = 16384;
  const MutexLock lock(mutex_);
  if (names_without_hash_.size() < kMostNames) names_without_hash_.insert(name);
}

std::vector<std::string> FileHistory::TakeNamesWithoutHash() {
  const MutexLock lock(mutex_);
  const absl::flat_hash_set<std::string> names = std::exchange(names_without_hash_, {});
  return {names.begin(), names.end()};
}

void FileHistory::NoteWholeAt(uint64_t size) {
  const MutexLock lock(mutex_);
  least_whole_size_ = std::min(least_whole_size_, size);
}

bool FileHistory::WasWholeBelow(uint64_t size) {
  const MutexLock lock(mutex_);
  return least_whole_size_ < size;
}

}  // namespace framefs
