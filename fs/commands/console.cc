#include "fs/commands/console.h"

#include <poll.h>
#include <unistd.h>

#include <cerrno>

#include "cache/base/posix.h"

namespace framefs {

ProgressBar& Console::StartBar(bool wanted, uint64_t total, const Counter& bytes_read) {
  return bar_.emplace(wanted && isatty(STDERR_FILENO) != 0, total, bytes_read);
}

Status Console::Print(ByteSpan bytes) {
  Status status = WriteAll(STDOUT_FILENO, bytes);
  if (status.ok()) return status;
  closed_ = true;
  // A reader that has seen enough, such as head, is no failure.
  if (errno != EPIPE) {
    Report(absl::StrCat("cannot write the output: ", status.message()));
    Fail(failure_);
  }
  return status;
}

Status Console::PrintLines(absl::string_view lines) {
  Status status;
  WithoutBar([&] { status = Print(AsBytes(lines)); });
  return status;
}

bool Console::WaitWhileOpen(std::chrono::milliseconds time) {
  pollfd output{.fd = STDOUT_FILENO};
  if (poll(&output, 1, static_cast<int>(time.count())) > 0) closed_ = true;
  return !closed_;
}

void Console::Complain(const std::string& message) {
  WithoutBar([&] { Report(message); });
}

}  // namespace framefs
