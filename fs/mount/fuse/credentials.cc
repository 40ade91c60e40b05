#include "fs/mount/fuse/credentials.h"

#include <fcntl.h>
#include <linux/capability.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <optional>
#include <string>

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"

namespace framefs {
namespace {

constexpr uint32_t kReadsAll = CAP_TO_MASK(CAP_DAC_OVERRIDE) | CAP_TO_MASK(CAP_DAC_READ_SEARCH);

// Empty if it cannot be read. The links of interest are short.
std::string TextOfLink(const std::string& path) {
  std::array<char, 64> text{};
  return {text.data(), static_cast<size_t>(
                           std::max<ssize_t>(readlink(path.c_str(), text.data(), text.size()), 0))};
}

// A /proc of another pid namespace would describe some other thread.
bool IsProcOurs() { return TextOfLink("/proc/self") == absl::StrCat(getpid()); }

bool IsInOurUserNamespace(const fuse_ctx& caller) {
  static const std::string kOurs = IsProcOurs() ? TextOfLink("/proc/self/ns/user") : "";
  return !kOurs.empty() && TextOfLink(absl::StrCat("/proc/", caller.pid, "/ns/user")) == kOurs;
}

// The lines of /proc/TID/status.
class ThreadStatus {
 public:
  static std::optional<ThreadStatus> Of(const fuse_ctx& caller) {
    if (caller.pid == 0 || !IsProcOurs()) return std::nullopt;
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

  uint64_t Bits(absl::string_view key) const {
    const std::vector<absl::string_view> words = Words(key);
    uint64_t mask = 0;
    return words.size() == 1 && absl::SimpleHexAtoi(words[0], &mask) ? mask : 0;
  }

 private:
  std::string text_;
};

// Anyone can have capabilities in a user namespace of their own. They count only for the ids that
// are mapped there. `map` is "uid_map" or "gid_map".
std::vector<IdRange> IdsInNamespaceOf(const fuse_ctx& caller, absl::string_view map) {
  if (IsInOurUserNamespace(caller)) return {{0, UINT64_MAX}};
  // For a reader in another namespace, the second column has the reader's own ids.
  return ReadIdMap(absl::StrCat("/proc/", caller.pid, "/", map), IdMapColumn::kOutside)
      .value_or(std::vector<IdRange>());
}

}  // namespace

Credentials CredentialsOf(const fuse_ctx& caller) {
  Credentials credentials{caller.uid, {caller.gid}, false};
  const std::optional<ThreadStatus> status = ThreadStatus::Of(caller);
  if (!status) return credentials;
  // A kernel thread, or an overlay, may act with rights that are not the thread's own.
  const std::vector<absl::string_view> users = status->Words("Uid");
  if (users.empty() || users.back() != absl::StrCat(caller.uid)) return credentials;
  credentials.is_complete = true;
  if ((status->Bits("CapEff") & kReadsAll) != 0) {
    credentials.overridden_owners = IdsInNamespaceOf(caller, "uid_map");
    credentials.overridden_groups = IdsInNamespaceOf(caller, "gid_map");
  }
  for (const absl::string_view word : status->Words("Groups")) {
    if (gid_t group = 0; absl::SimpleAtoi(word, &group)) credentials.groups.push_back(group);
  }
  return credentials;
}

bool ReadsEveryFile(const fuse_ctx& caller) {
  __user_cap_header_struct thread{_LINUX_CAPABILITY_VERSION_3, caller.pid};
  std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> capabilities{};
  return caller.pid != 0 && syscall(SYS_capget, &thread, capabilities.data()) == 0 &&
         (capabilities[0].effective & kReadsAll) != 0 && IsInOurUserNamespace(caller);
}

bool MustBeLetGo(const fuse_ctx& caller) {
  const std::optional<ThreadStatus> status = ThreadStatus::Of(caller);
  if (!status) return true;
  uint64_t harmless = 0;
  for (const int signal : {SIGSTOP, SIGTSTP, SIGTTIN, SIGTTOU, SIGCONT, SIGCHLD, SIGURG, SIGWINCH})
    harmless |= uint64_t{1} << (signal - 1);
  harmless = (harmless | status->Bits("SigIgn")) & ~status->Bits("SigCgt");
  const uint64_t pending = status->Bits("SigPnd") | status->Bits("ShdPnd");
  const uint64_t deliverable = pending & ~status->Bits("SigBlk");
  return (deliverable & ~harmless) != 0;
}

}  // namespace framefs
