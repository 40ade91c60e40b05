#include "cache/index/saved_results.h"

#include <algorithm>

#include "cache/base/stable_hash.h"

namespace framefs {

StatusOr<std::optional<SavedResults::Loaded>> SavedResults::Load(const std::string& name,
                                                                 Proof proof) {
  if (!is_enabled()) return std::nullopt;
  const std::optional<IndexStore::Entry> entry = store_.Load(version_.KeyOf(name));
  if (!entry) return std::nullopt;
  const IndexStore::Origin& origin = entry->origin;
  const Snapshot& file = *version_.snapshot();
  const bool grown = origin.size < file.size();
  if (origin.stamp != version_.Stamp()) {
    const bool provable = proof == Proof::kSamples ? grown : origin.digest != IndexStore::kNoKey;
    if (origin.size > file.size() || !provable) return std::nullopt;
    ASSIGN_OR_RETURN(const uint64_t fingerprint, file.FingerprintOf(origin.size));
    if (fingerprint != origin.fingerprint) return std::nullopt;
    if (proof == Proof::kAllBytes) {
      if (!work_.allowance().is_unlimited() && origin.size >= work_.allowance().bytes())
        return work_.Refuse();
      ASSIGN_OR_RETURN(const IndexStore::Key digest,
                       version_.history().Digest(file, origin.size, limits_));
      if (digest != origin.digest) return std::nullopt;
      if (!grown) Save(name, *entry->payload);
    }
  }
  version_.history().NoteOnDisk(name);
  return Loaded{entry->payload, grown};
}

StatusOr<std::optional<std::string>> SavedResults::LoadVersion1(const std::string& name) {
  if (!is_enabled()) return std::nullopt;
  const std::optional<IndexStore::Entry> entry =
      store_.Load(version_.Version1KeyOf(name), IndexStore::FormatVersion::k1);
  if (!entry || version_.stat().changed >= entry->written) return std::nullopt;
  if (work_.allowance().is_instant()) return work_.Refuse();
  if (HasTwin()) return std::nullopt;
  return Loaded{entry->payload}.text();
}

// Version 1 gave one key to all files with the same size, mtime and samples.
bool SavedResults::HasTwin() const {
  // All files of a folder tend to ask in a row.
  static Mutex mutex;
  static struct {
    uint64_t folder = 0;
    std::vector<std::pair<uint64_t, ino_t>> files;  // sorted by a hash of size and mtime
  } last;
  const auto likeness = [](const FileStat& stat) {
    return StableHash(stat.size, stat.modified).Bits64();
  };
  const SourceTree& tree = version_.snapshot()->file()->tree();
  const absl::string_view folder = FolderOf(version_.path());
  const FileStat stat = tree.Stat(folder).value_or(FileStat());
  const uint64_t key = StableHash(stat.device, stat.inode, stat.changed,
                                  std::time(nullptr) / timing::kWalkTrusted.count())
                           .Bits64();
  const MutexLock lock(mutex);
  if (std::exchange(last.folder, key) != key) {
    last.files.clear();
    for (const FolderEntry& entry : tree.List(folder).value_or(std::vector<FolderEntry>())) {
      const StatusOr<FileStat> other = version_.format().NameFor(entry.name)
                                           ? tree.Stat(JoinPath(folder, entry.name))
                                           : NoSuchName();
      if (other.ok()) last.files.emplace_back(likeness(*other), other->inode);
    }
    std::ranges::sort(last.files);
  }
  const uint64_t own = likeness(version_.stat());
  auto file = std::ranges::lower_bound(last.files, std::pair<uint64_t, ino_t>(own, 0));
  while (file != last.files.end() && *file == std::pair(own, version_.stat().inode)) ++file;
  return file != last.files.end() && file->first == own;
}

void SavedResults::Save(const std::string& name, const Source& payload, Proof proof) {
  if (!is_enabled()) return;
  const Snapshot& file = *version_.snapshot();
  FileHistory& history = version_.history();
  IndexStore::Origin origin{version_.Stamp(), file.size(), file.fingerprint()};
  // Reading the whole file is worth it only beside the work of decoding much of it.
  if (proof == Proof::kAllBytes && !work_.allowance().is_instant() &&
      (history.has_digest() || history.decoded > file.size() / 2)) {
    origin.digest = history.Digest(file, file.size(), limits_).value_or(IndexStore::Key());
  }
  store_.Save(version_.KeyOf(name), origin, payload);
  history.NoteOnDisk(name);
}

}  // namespace framefs
