#include "fs/commands/find_output.h"

#include "fs/commands/inputs.h"

namespace framefs {

void FindOutput::AddArgument(const std::string& path, const std::string& shown) {
  const MutexLock lock(mutex_);
  arguments_.emplace(path, Argument{shown, arguments_.size()});
}

std::string FindOutput::Shown(const std::string& path) const {
  const MutexLock lock(mutex_);
  std::string shown = "/" + ShownPath(path);
  size_t first_number = arguments_.size();
  for (absl::string_view top = path;; top = FolderOf(top)) {
    const auto found = arguments_.find(top);
    if (found != arguments_.end() && found->second.number < first_number) {
      const Argument& argument = found->second;
      first_number = argument.number;
      shown = ShownBelow(argument.shown, top, path);
    }
    if (top.empty()) return shown;
  }
}

Status FindOutput::Print(absl::string_view prefix, absl::string_view text) {
  constexpr size_t kBatch = 64 * kKiB;
  MutexLock lock(mutex_);
  absl::StrAppend(&waiting_, prefix, text);
  if (waiting_.size() < kBatch) return OkStatus();
  lock.Unlock();
  return Flush();
}

Status FindOutput::Flush() {
  const MutexLock lock(mutex_);
  if (console_.is_closed()) return absl::CancelledError("its output has failed");
  if (waiting_.empty()) return OkStatus();
  Status status = console_.PrintLines(waiting_);
  waiting_.clear();
  return status;
}

void FindOutput::Complain(const std::string& shown, const Status& failure) {
  const MutexLock lock(mutex_);
  console_.Complain(absl::StrCat(shown, ": ", failure.message()));
  console_.Fail(failure_);
}

ExitCode FindOutput::GiveUp(const Status& cause) {
  Flush().IgnoreError();
  const MutexLock lock(mutex_);
  console_.Complain(std::string(cause.message()));
  return failure_;
}

void FindOutput::Tell(const SearchResult& result, bool drops_remarks) {
  if (!drops_remarks) {
    const auto show = [this](const std::string& path) { return Shown(path); };
    for (const std::string& line : result.remarks.Lines(show)) console_.Complain(line);
  }
  for (const auto& [path, cause] : result.failures) Complain(Shown(path), cause);
}

}  // namespace framefs
