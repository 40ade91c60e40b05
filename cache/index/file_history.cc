#include "cache/index/file_history.h"

#include <algorithm>

namespace framefs {

uint64_t FileHistory::AddUnsavedCost(const std::string& name, uint64_t cost) {
  const MutexLock lock(mutex_);
  return results_[name].unsaved_cost += cost;
}

void FileHistory::NoteOnDisk(const std::string& name) {
  constexpr size_t kMostNames = 256;
  const MutexLock lock(mutex_);
  if (results_.size() < kMostNames || results_.contains(name)) results_[name] = {0, true};
}

std::vector<std::string> FileHistory::NamesOnDisk() {
  std::vector<std::string> names;
  const MutexLock lock(mutex_);
  for (const auto& [name, result] : results_) {
    if (result.on_disk) names.push_back(name);
  }
  return names;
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
