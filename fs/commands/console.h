// A command's output, messages, progress bar and exit code.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <optional>
#include <string>

#include "formats/core/bytes.h"
#include "formats/core/status.h"
#include "fs/base/report.h"
#include "fs/commands/progress_bar.h"

namespace framefs {

// Print and Fail are for one thread at a time; the rest is thread-safe.
class Console {
 public:
  // `failure` is the exit code for output that cannot be written.
  explicit Console(ExitCode failure = ExitCode::kFailure) : failure_(failure) {}

  // To be called before any other thread uses the console.
  ProgressBar& StartBar(bool wanted, uint64_t total, const Counter& bytes_read);
  // To be called before `bytes_read` goes.
  void EndBar() {
    if (bar_) bar_->Stop();
  }

  Status Print(ByteSpan bytes);
  // Moves the bar out of the way.
  Status PrintLines(absl::string_view lines);
  // Returns false as soon as the reader of the output has gone.
  bool WaitWhileOpen(std::chrono::milliseconds time);
  void Complain(const std::string& message);
  void Fail(ExitCode code) { exit_code_ = std::max(exit_code_, code); }

  bool is_closed() const { return closed_; }
  ExitCode exit_code() const { return exit_code_; }

 private:
  void WithoutBar(absl::FunctionRef<void()> print) {
    if (bar_) {
      bar_->Interrupt(print);
    } else {
      print();
    }
  }

  const ExitCode failure_;
  std::optional<ProgressBar> bar_;
  ExitCode exit_code_ = ExitCode::kSuccess;
  std::atomic<bool> closed_ = false;
};

}  // namespace framefs
