#include "fs/commands/progress_bar.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <system_error>

#include "absl/strings/str_format.h"
#include "cache/base/posix.h"

namespace framefs {
namespace {

constexpr char kEraseToEnd[] = "\x1b[K";

std::string HumanBytes(double bytes) {
  if (bytes < 1000) return absl::StrFormat("%.0f B", bytes);
  const char* unit = "KMGTPE";
  for (bytes /= 1024; bytes >= 999.5; bytes /= 1024) ++unit;
  return absl::StrFormat("%.*f %ciB", bytes < 99.95 ? 1 : 0, bytes, *unit);
}

std::string TimeLeft(double seconds) {
  if (!(seconds < 100 * 3600)) return "--:--";
  const auto whole = static_cast<int>(std::ceil(seconds));
  return whole < 3600 ? absl::StrFormat("%d:%02d", whole / 60, whole % 60)
                      : absl::StrFormat("%d:%02d:%02d", whole / 3600, whole / 60 % 60, whole % 60);
}

size_t TerminalWidth() {
  winsize size{};
  return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

void Write(const std::string& text) { WriteAll(STDERR_FILENO, AsBytes(text)).IgnoreError(); }

}  // namespace

std::string DrawProgress(uint64_t done, uint64_t total, double seconds, size_t width) {
  constexpr size_t kShortestBar = 10;
  constexpr size_t kLongestBar = 60;
  const double share = total == 0 ? 1 : static_cast<double>(done) / static_cast<double>(total);
  const double rate = seconds > 0 ? static_cast<double>(done) / seconds : 0;
  const std::string percent = absl::StrFormat("%3.0f%%", std::floor(100 * share));
  const std::string bytes = HumanBytes(static_cast<double>(done));
  const std::string speed = HumanBytes(rate) + "/s";
  const std::string left = TimeLeft(static_cast<double>(total - done) / rate);

  std::string full = absl::StrFormat("%s %8s of %s %10s %5s left", percent, bytes,
                                     HumanBytes(static_cast<double>(total)), speed, left);
  if (full.size() + kShortestBar + 3 <= width) {
    const size_t cells = std::min(width - full.size() - 3, kLongestBar);
    const auto filled = static_cast<size_t>(share * static_cast<double>(cells));
    return absl::StrCat("[", std::string(filled, '#'), std::string(cells - filled, '-'), "] ",
                        full);
  }
  for (const std::string& line : {full, absl::StrCat(percent, " ", bytes, " ", speed, " ", left),
                                  absl::StrCat(percent, " ", left)}) {
    if (line.size() <= width) return line;
  }
  return percent.substr(0, width);
}

ProgressBar::ProgressBar(bool visible, uint64_t total, const Counter& bytes_read)
    : bytes_read_(bytes_read), total_(total) {
  if (!visible) return;
  const MutexLock first(mutex_);
  try {
    painter_ = std::thread([this] {
      MutexLock lock(mutex_);
      while (!stopping_) {
        wake_.WaitFor(lock, timing::kProgressRedraw);
        if (!stopping_) Draw();
      }
      Erase();
    });
    Draw();
  } catch (const std::system_error&) {
    // The command can do without a bar.
  }
}

void ProgressBar::Stop() {
  {
    const MutexLock lock(mutex_);
    stopping_ = true;
  }
  wake_.NotifyOne();
  if (painter_.joinable()) painter_.join();
}

void ProgressBar::StartPass(uint64_t size) {
  const MutexLock lock(mutex_);
  done_ += std::exchange(pass_size_, size);
  read_before_pass_ = bytes_read_.value();
}

void ProgressBar::AddToTotal(uint64_t size) {
  const MutexLock lock(mutex_);
  total_ += size;
}

void ProgressBar::Interrupt(absl::FunctionRef<void()> print) {
  const MutexLock lock(mutex_);
  const bool was_drawn = drawn_;
  Erase();
  print();
  if (was_drawn) Draw();
}

void ProgressBar::Draw() {
  const uint64_t done = done_ + std::min(bytes_read_.value() - read_before_pass_, pass_size_);
  const double seconds = std::chrono::duration<double>(Clock::now() - start_).count();
  // The last column stays free, since writing to it makes some terminals wrap.
  Write(absl::StrCat("\r",
                     DrawProgress(std::min(done, total_), total_, seconds, TerminalWidth() - 1),
                     kEraseToEnd));
  drawn_ = true;
}

void ProgressBar::Erase() {
  if (std::exchange(drawn_, false)) Write(absl::StrCat("\r", kEraseToEnd));
}

}  // namespace framefs
