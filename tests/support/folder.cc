#include "tests/support/folder.h"

#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <filesystem>
#include <fstream>

#include "absl/strings/str_cat.h"
#include "cache/base/posix.h"

namespace framefs::test {
namespace {

void Write(const std::string& path, const std::string& bytes, std::ios::openmode mode) {
  std::filesystem::create_directories(std::filesystem::path(path).parent_path());
  std::ofstream file;
  file.exceptions(std::ios::failbit | std::ios::badbit);
  file.open(path, mode);
  file << bytes << std::flush;
}

}  // namespace

TempFolder::TempFolder() : path_(std::filesystem::temp_directory_path() / "framefs-XXXXXX") {
  if (mkdtemp(path_.data()) == nullptr) throw std::system_error(errno, std::generic_category());
  chmod(path_.c_str(), 0755);
}

TempFolder::~TempFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

void WriteFile(const std::string& path, const std::string& bytes) {
  Write(path, bytes, std::ios::trunc);
}

void AppendToFile(const std::string& path, const std::string& bytes) {
  Write(path, bytes, std::ios::app);
}

void ReplaceFile(const std::string& path, const std::string& bytes) {
  WriteFile(path + ".new", bytes);
  std::filesystem::rename(path + ".new", path);
}

ReadOutcome TryRead(const std::string& path) {
  const Fd fd(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!fd) return {"", errno};
  ReadOutcome outcome;
  for (std::array<char, 65536> buffer;;) {
    const ssize_t size = read(fd.get(), buffer.data(), buffer.size());
    if (size < 0) outcome.error = errno;
    if (size <= 0) return outcome;
    outcome.bytes.append(buffer.data(), static_cast<size_t>(size));
  }
}

std::string ReadFile(const std::string& path) {
  ReadOutcome outcome = TryRead(path);
  if (outcome.error == 0) return std::move(outcome.bytes);
  return absl::StrCat("(", path, ": ", FromErrno(outcome.error).message(), ")");
}

std::string Flipped(std::string bytes, size_t offset, int bit) {
  bytes.at(offset) = static_cast<char>(bytes[offset] ^ 1 << bit);
  return bytes;
}

}  // namespace framefs::test
