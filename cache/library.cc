#include "cache/library.h"

namespace framefs {
namespace {

constexpr uint64_t kCapacity = 16 * kMiB;
// However large they are, a few files that are used in turn are not loaded again and again.
constexpr size_t kAlwaysKept = 2;

std::pair<std::string, ino_t> KeyOf(const Version& version) {
  return {version.snapshot()->path(), version.stat().inode};
}

}  // namespace

VersionPtr Library::Latest(const Key& key) {
  const std::lock_guard lock(mutex_);
  const auto found = by_key_.find(key);
  if (found == by_key_.end()) return nullptr;
  entries_.splice(entries_.end(), entries_, found->second);
  return found->second->version;
}

VersionPtr Library::Find(const std::string& path, const FileStat& stat) {
  VersionPtr version = Latest({path, stat.inode});
  return version != nullptr && version->stat().SameVersion(stat) ? version : nullptr;
}

StatusOr<VersionPtr> Library::Open(const std::string& path, const FileStat& stat,
                                   const Format* format) {
  const VersionPtr latest = Latest({path, stat.inode});
  if (latest != nullptr && latest->format() == format && latest->stat().SameFile(stat)) {
    if (latest->stat().SameVersion(stat)) return latest;
    const StatusOr<FileStat> now = latest->snapshot()->Check();
    if (now.ok() && now->SameVersion(latest->stat())) return latest;
    if (now.ok() && now->size > latest->stat().size) {
      return TakeVersion(latest->snapshot()->file(), format, latest);
    }
  }
  return TakeVersion(std::make_shared<SourceFile>(descriptors_, path, stat), format, nullptr);
}

StatusOr<VersionPtr> Library::Follow(const VersionPtr& version) {
  ASSIGN_OR_RETURN(const FileStat now, version->snapshot()->Check());
  if (now.size == version->stat().size) return version;
  const VersionPtr known = Find(version->snapshot()->path(), now);
  if (known != nullptr && known->format() == version->format()) return known;
  return TakeVersion(version->snapshot()->file(), version->format(), version);
}

StatusOr<VersionPtr> Library::TakeVersion(std::shared_ptr<SourceFile> file, const Format* format,
                                          const VersionPtr& shorter) {
  ASSIGN_OR_RETURN(SnapshotPtr snapshot, Snapshot::Take(std::move(file), stats_));
  // The file may have been rewritten since the caller saw it grow.
  if (shorter != nullptr) RETURN_IF_ERROR(shorter->snapshot()->Check().status());
  auto version =
      std::make_shared<Version>(std::move(snapshot), format,
                                shorter == nullptr ? Version::Inheritance() : shorter->Bequest());
  const uint64_t charge = version->EstimateMemory();
  std::list<Entry> dropped;
  const std::lock_guard lock(mutex_);
  if (const auto found = by_key_.find(KeyOf(*version)); found != by_key_.end()) {
    const VersionPtr& rival = found->second->version;
    // Another thread was first, and may be indexing already.
    if (rival->stat().SameVersion(version->stat()) && rival->format() == format &&
        rival->snapshot()->fingerprint() == version->snapshot()->fingerprint()) {
      return rival;
    }
    charged_ -= found->second->charge;
    dropped.splice(dropped.end(), entries_, found->second);
  }
  by_key_[KeyOf(*version)] = entries_.insert(entries_.end(), {version, charge});
  charged_ += charge;
  Trim(dropped);
  return version;
}

void Library::Recharge(Version& version) {
  const uint64_t charge = version.EstimateMemory();
  std::list<Entry> dropped;
  const std::lock_guard lock(mutex_);
  const auto found = by_key_.find(KeyOf(version));
  if (found == by_key_.end() || found->second->version.get() != &version) return;
  charged_ += charge - std::exchange(found->second->charge, charge);
  entries_.splice(entries_.end(), entries_, found->second);
  Trim(dropped);
}

void Library::Trim(std::list<Entry>& dropped) {
  // A version in use would free nothing, and its next user would index it a second time.
  constexpr size_t kMostSkipped = 8;
  for (size_t skipped = 0; charged_ > kCapacity && entries_.size() > kAlwaysKept;) {
    const auto oldest = entries_.begin();
    if (oldest->version.use_count() > 1 && skipped++ < kMostSkipped) {
      entries_.splice(std::prev(entries_.end()), entries_, oldest);
      continue;
    }
    charged_ -= oldest->charge;
    by_key_.erase(KeyOf(*oldest->version));
    dropped.splice(dropped.end(), entries_, oldest);
  }
}

}  // namespace framefs
