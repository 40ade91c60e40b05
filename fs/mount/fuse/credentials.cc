#include "fs/mount/fuse/credentials.h"

#include <absl/strings/numbers.h>
#include <absl/strings/str_split.h>
#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <optional>
#include <string>

namespace framefs {
namespace {

// The lines of /proc/TID/status.
class ThreadStatus {
 public:
  static std::optional<ThreadStatus> Of(const fuse_ctx& caller) {
    // A /proc of another pid namespace would describe some other thread.
    std::array<char, 32> self{};
    if (caller.pid == 0 || readlink("/proc/self", self.data(), self.size() - 1) <= 0 ||
        self.data() != absl::StrCat(getpid())) {
      return std::nullopt;
    }
    const Fd file(
        open(absl::StrCat("/proc/", caller.pid, "/status").c_str(), O_RDONLY | O_CLOEXEC));
    ThreadStatus status;
    // It is long only for a caller with thousands of groups.
    for (size_t room = 4 * kKiB; file && room <= kMiB; room *= 16) {
      status.text_.resize(room);
      status.text_.resize(ReadAt(file.get(), 0, AsMutableBytes(status.text_)).value_or(0));
      if (status.text_.size() < room) break;
    }
    return status.Words("SigCgt").empty() ? std::nullopt : std::optional(std::move(status));
  }

  std::vector<absl::string_view> Words(absl::string_view key) const {
    const size_t at = text_.find(absl::StrCat("\n", key, ":"));
    if (at == std::string::npos) return {};
    const absl::string_view rest = absl::string_view(text_).substr(at + key.size() + 2);
    return absl::StrSplit(rest.substr(0, rest.find('\n')), absl::ByAnyChar(" \t"),
                          absl::SkipEmpty());
  }

  uint64_t Signals(absl::string_view key) const {
    const std::vector<absl::string_view> words = Words(key);
    uint64_t mask = 0;
    return words.size() == 1 && absl::SimpleHexAtoi(words[0], &mask) ? mask : 0;
  }

 private:
  std::string text_;
};

}  // namespace

Credentials CredentialsOf(const fuse_ctx& caller) {
  Credentials credentials{caller.uid, {caller.gid}, false};
  const std::optional<ThreadStatus> status = ThreadStatus::Of(caller);
  if (!status) return credentials;
  // A kernel thread, or an overlay, may act with rights that are not the thread's own.
  const std::vector<absl::string_view> users = status->Words("Uid");
  if (users.empty() || users.back() != absl::StrCat(caller.uid)) return credentials;
  credentials.has_all_groups = true;
  for (const absl::string_view word : status->Words("Groups")) {
    if (gid_t group = 0; absl::SimpleAtoi(word, &group)) credentials.groups.push_back(group);
  }
  return credentials;
}

bool MustBeLetGo(const fuse_ctx& caller) {
  const std::optional<ThreadStatus> status = ThreadStatus::Of(caller);
  if (!status) return true;
  uint64_t harmless = 0;
  for (const int signal : {SIGSTOP, SIGTSTP, SIGTTIN, SIGTTOU, SIGCONT, SIGCHLD, SIGURG, SIGWINCH})
    harmless |= uint64_t{1} << (signal - 1);
  harmless = (harmless | status->Signals("SigIgn")) & ~status->Signals("SigCgt");
  return ((status->Signals("SigPnd") | status->Signals("ShdPnd")) & ~status->Signals("SigBlk") &
          ~harmless) != 0;
}

}  // namespace framefs
