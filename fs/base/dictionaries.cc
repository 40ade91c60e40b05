#include "fs/base/dictionaries.h"

#include <fcntl.h>

#include "cache/base/posix.h"
#include "formats/core/digest.h"
#include "formats/core/limits.h"
#include "formats/table.h"

namespace framefs {
namespace {

// Returns whether the file is a dictionary.
StatusOr<bool> LoadFile(const std::string& path, DecoderSettings& settings) {
  const Fd file(open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC));
  if (!file) return FromErrno();
  ASSIGN_OR_RETURN(const FileStat stat, StatAt(file.get(), ""));
  std::string bytes(16, '\0');
  if (!stat.is_file() || !ReadAt(file.get(), 0, AsMutableBytes(bytes)).ok()) return false;
  const uint32_t id = ZstdDictionaryId(AsBytes(bytes));
  if (id == 0) return false;
  uint64_t total = stat.size;
  for (const auto& [other, loaded] : settings.zstd_dictionaries) total += loaded.size();
  RETURN_IF_ERROR(kDictionaryLimit.Check(total));
  bytes.resize(stat.size);
  ASSIGN_OR_RETURN(const size_t size, ReadAt(file.get(), 0, AsMutableBytes(bytes)));
  bytes.resize(size);
  const auto [kept, is_new] = settings.zstd_dictionaries.try_emplace(id, bytes);
  if (kept->second != bytes) return Malformed("another dictionary has the same id, ", id);
  if (is_new) settings.zstd_dictionaries_hash += QuickHash(AsBytes(bytes));
  return true;
}

}  // namespace

Status LoadDictionaries(const std::string& path, DecoderSettings& settings) {
  const Fd folder(open(path.c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC));
  std::vector<std::string> files;
  if (!folder) files.push_back(path);
  for (const FolderEntry& entry : ListFolder(folder.get()).value_or(std::vector<FolderEntry>()))
    files.push_back(JoinPath(path, entry.name));
  bool found = false;
  for (const std::string& file : files) {
    const StatusOr<bool> loaded = LoadFile(file, settings);
    if (!loaded.ok() && !(folder && absl::IsNotFound(loaded.status())))
      return Malformed(file, ": ", loaded.status().message());
    found = found || loaded.value_or(false);
  }
  return found ? OkStatus()
               : Malformed("there is no dictionary with an id; `zstd --train` makes one");
}

}  // namespace framefs
