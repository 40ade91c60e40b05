// Scratch folders and files.
#pragma once

#include <string>

namespace framefs::test {

// Deleted with all that it holds. Everyone may enter it.
class TempFolder {
 public:
  TempFolder();
  TempFolder(const TempFolder&) = delete;
  TempFolder& operator=(const TempFolder&) = delete;
  ~TempFolder();

  const std::string& path() const { return path_; }
  std::string operator/(const std::string& name) const { return path_ + "/" + name; }

 private:
  std::string path_;
};

// Makes the folders on the way. An existing file is overwritten in place.
void WriteFile(const std::string& path, const std::string& bytes);
void AppendToFile(const std::string& path, const std::string& bytes);
// By rename.
void ReplaceFile(const std::string& path, const std::string& bytes);

struct ReadOutcome {
  std::string bytes;  // those before the error
  int error = 0;
};
ReadOutcome TryRead(const std::string& path);
// A failure comes back as text that no expectation matches.
std::string ReadFile(const std::string& path);

std::string Flipped(std::string bytes, size_t offset, int bit = 0);

}  // namespace framefs::test
