#include "cache/base/temp_spill.h"

#include <fcntl.h>
#include <unistd.h>

#include <cstdlib>

#include "cache/base/mutex.h"
#include "cache/base/posix.h"

namespace framefs {
namespace {

constexpr size_t kMostInMemory = 256 * kKiB;

class TempSpill final : public Spill {
 public:
  explicit TempSpill(std::string name) : name_(std::move(name)) {}

  uint64_t size() const override { return size_; }
  const std::string& path() const override { return name_; }

  StatusOr<uint64_t> Append(ByteSpan bytes) override {
    const MutexLock lock(mutex_);
    RETURN_IF_ERROR(failure_);
    if (tail_.size() + bytes.size() <= kMostInMemory) {
      absl::StrAppend(&tail_, AsText(bytes));
    } else if (const Status written = WriteOut(bytes); !written.ok()) {
      return failure_ = CannotSpill(written);
    }
    return size_.fetch_add(bytes.size());
  }

  void ReleaseMemory() override {
    const MutexLock lock(mutex_);
    if (!failure_.ok()) return;
    if (const Status written = WriteOut({}); !written.ok()) failure_ = CannotSpill(written);
    tail_.shrink_to_fit();
  }

 private:
  Status WriteOut(ByteSpan more) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    if (!file_) {
      ASSIGN_OR_RETURN(file_, CreateNamelessFile());
    }
    RETURN_IF_ERROR(WriteAll(file_.get(), AsBytes(tail_)));
    RETURN_IF_ERROR(WriteAll(file_.get(), more));
    tail_.clear();
    return OkStatus();
  }

  Status ReadInRange(uint64_t offset, MutableBytes out) const override {
    MutexLock lock(mutex_);
    const uint64_t written = size_ - tail_.size();
    const size_t from_file = std::min(out.size(), written - std::min(offset, written));
    if (from_file < out.size()) {
      std::memcpy(&out[from_file], &tail_[offset + from_file - written], out.size() - from_file);
    }
    const int file = file_.get();
    lock.Unlock();
    ASSIGN_OR_RETURN(const size_t size, ReadAt(file, offset, out.first(from_file)));
    return size == from_file ? OkStatus() : FromErrno(EIO);
  }

  const std::string name_;
  mutable Mutex mutex_;
  Fd file_ ABSL_GUARDED_BY(mutex_);
  std::string tail_ ABSL_GUARDED_BY(mutex_);  // what follows the file
  Status failure_ ABSL_GUARDED_BY(mutex_);
  std::atomic<uint64_t> size_ = 0;  // written under mutex_
};

}  // namespace

StatusOr<Fd> CreateNamelessFile() {
  const char* const chosen = secure_getenv("TMPDIR");
  for (const char* const folder : {chosen, "/var/tmp", "/tmp"}) {
    if (folder == nullptr || folder[0] != '/') continue;
    if (Fd fd(open(folder, O_TMPFILE | O_RDWR | O_EXCL | O_CLOEXEC, 0600)); fd) return fd;
    // Not every filesystem has O_TMPFILE.
    std::string path = absl::StrCat(folder, "/framefs-XXXXXX");
    if (Fd fd(mkostemp(path.data(), O_CLOEXEC)); fd && unlink(path.c_str()) == 0) return fd;
  }
  return FromErrno();
}

Status CannotSpill(const Status& cause) {
  return absl::UnavailableError(absl::StrCat("cannot write a temporary file: ", cause.message(),
                                             "; set TMPDIR to a folder with room"));
}

SpillPtr MakeTempSpill(std::string name) { return std::make_shared<TempSpill>(std::move(name)); }

}  // namespace framefs
