#include "cache/index/version_cache.h"

namespace framefs {
namespace {

// Null if the file is as it was.
StatusOr<SourceSnapshotPtr> SnapshotIfGrown(const SourceSnapshot& file,
                                            SourceSnapshot::Hashing hashing) {
  ASSIGN_OR_RETURN(const SourceSnapshot::ObservedChange before, file.ObserveChange());
  if (before.change == Change::kRewritten) return SourceChanged();
  if (before.change != Change::kGrew) return nullptr;
  ASSIGN_OR_RETURN(SourceSnapshotPtr longer, file.TakeLonger(hashing));
  ASSIGN_OR_RETURN(const SourceSnapshot::ObservedChange after, file.ObserveChange());
  if (after.change != Change::kGrew || longer->size() <= file.size()) return SourceChanged();
  return longer;
}

}  // namespace

IndexedVersionPtr VersionCache::Latest(const Key& key) {
  const MutexLock lock(mutex_);
  if (const IndexedVersionPtr* const found = versions_.Use(key)) return *found;
  return catalog_ != nullptr && KeyOf(*catalog_) == key ? catalog_ : nullptr;
}

void VersionCache::KeepAsCatalog(IndexedVersionPtr version) {
  const MutexLock lock(mutex_);
  catalog_.swap(version);  // the one before it is freed outside the lock
}

StatusOr<IndexedVersionPtr> VersionCache::Open(const std::string& path,
                                               const DetectedFile& detected, const Format& format,
                                               WorkAllowance allowance, Retention retention) {
  const FileStat& stat = detected.stat;
  ASSIGN_OR_RETURN(const uint64_t identity, detected.tree->Identity(allowance));
  IndexedVersionPtr latest = Latest({path, stat.inode, &format, 0});
  if (latest != nullptr && identity != 0 && latest->opened().tree_identity == identity)
    return latest;
  if (latest != nullptr && identity == 0 && latest->stat().SameFile(stat)) {
    const SourceSnapshot& file = *latest->snapshot();
    const bool has_changed = !IsUnchanged(file.stat(), stat);
    // Unless its stamp vouches for the file, the checks below read it.
    if (WorkCounter work(allowance, file);
        !work.may_read() && (has_changed || !file.stamp_vouches()))
      return work.Refuse();
    if (has_changed) RETURN_IF_ERROR(file.file()->Descriptor(allowance).status());
    const ChangeEffect effect = EffectOf(file.ChangeAt(stat), FileHolder::kPath);
    if (effect != ChangeEffect::kSwitch) {
      ASSIGN_OR_RETURN(const bool is_there, file.IsStillAtPath(stat, allowance));
      if (is_there) return effect == ChangeEffect::kKeep ? latest : GrownVersionOf(latest);
    }
  }
  ASSIGN_OR_RETURN(OpenedSource source,
                   detected.tree->Open(path, stat, SourceTree::OpenFor::kDecoding, allowance));
  auto version = std::make_shared<IndexedVersion>(std::move(source), format, store_);
  if (retention == Retention::kDoNotKeep && latest == nullptr) return version;
  return Add(version, latest);
}

StatusOr<IndexedVersionPtr> VersionCache::OpenAsStored(const std::string& path,
                                                       const DetectedFile& file,
                                                       WorkAllowance allowance) {
  ASSIGN_OR_RETURN(OpenedSource source,
                   file.tree->Open(path, file.stat, SourceTree::OpenFor::kStoredBytes, allowance));
  return std::make_shared<IndexedVersion>(std::move(source), PlainFormat(), store_);
}

IndexedVersionPtr VersionCache::OpenView(OpenedSource view, const Format& format) {
  IndexedVersionPtr latest = Latest({view.path, view.stat.inode, &format, view.times_decoded});
  if (latest != nullptr && latest->opened().tree_identity == view.tree_identity) return latest;
  return Add(std::make_shared<IndexedVersion>(std::move(view), format, store_), latest);
}

StatusOr<IndexedVersionPtr> VersionCache::GrownVersionOf(const IndexedVersionPtr& shorter) {
  // Someone else may have followed it already, and indexed more.
  IndexedVersionPtr base = Latest(KeyOf(*shorter));
  if (base == nullptr || &base->history() != &shorter->history() ||
      base->stat().size < shorter->stat().size)
    base = shorter;
  ASSIGN_OR_RETURN(const SourceSnapshotPtr snapshot,
                   SnapshotIfGrown(*base->snapshot(), SourceSnapshot::Hashing::kAsItIsRead));
  if (snapshot == nullptr) return base;
  auto longer = std::make_shared<IndexedVersion>(snapshot, *base);
  return snapshot->is_hashed() ? Add(longer, base) : longer;
}

StatusOr<IndexedVersionPtr> VersionCache::GrownTailOf(const IndexedVersionPtr& shorter,
                                                      LayoutPtr last_frames) {
  ASSIGN_OR_RETURN(const SourceSnapshotPtr snapshot,
                   SnapshotIfGrown(*shorter->snapshot(), SourceSnapshot::Hashing::kNone));
  if (snapshot == nullptr) return shorter;
  // The history is about to learn of bytes that no hash covers, so no later open may inherit it.
  Versions::Removed dropped;
  MutexLock lock(mutex_);
  versions_.Remove(KeyOf(*shorter), dropped);
  lock.Unlock();
  return std::make_shared<IndexedVersion>(snapshot, *shorter, std::move(last_frames));
}

IndexedVersionPtr VersionCache::Add(const IndexedVersionPtr& version,
                                    const IndexedVersionPtr& outdated) {
  const uint64_t charge = version->EstimateMemory();
  Versions::Removed dropped;
  const MutexLock lock(mutex_);
  if (const IndexedVersionPtr* const other = versions_.Peek(KeyOf(*version));
      other != nullptr && *other != outdated) {
    const bool same_history = &(*other)->history() == &version->history();
    // A handle that follows an outdated history must neither join another nor displace it.
    if (version->history().has_grown && !same_history) return version;
    // Another thread has opened the same file meanwhile.
    if ((*other)->opened().tree_identity == version->opened().tree_identity &&
        IsUnchanged((*other)->stat(), version->stat()) &&
        (same_history || !(*other)->history().has_grown)) {
      return *other;
    }
  }
  Keep(version, charge, dropped);
  return version;
}

void VersionCache::UpdateMemoryCharge(IndexedVersion& version) {
  const uint64_t charge = version.EstimateMemory();
  Versions::Removed dropped;
  const MutexLock lock(mutex_);
  const IndexedVersionPtr* const found = versions_.Peek(KeyOf(version));
  if (found != nullptr && found->get() == &version) Keep(*found, charge, dropped);
}

std::vector<IndexedVersionPtr> VersionCache::WithUnsavedStreamIndexes() {
  std::vector<IndexedVersionPtr> unsaved;
  const MutexLock lock(mutex_);
  for (const auto& entry : versions_) {
    if (entry.value->history().stream_indexes->has_unsaved_changes())
      unsaved.push_back(entry.value);
  }
  return unsaved;
}

void VersionCache::Keep(const IndexedVersionPtr& version, uint64_t charge,
                        Versions::Removed& dropped) {
  constexpr uint64_t kCapacity = 16 * kMiB;
  // However large they are, a few files that are used in turn are not loaded again and again.
  constexpr size_t kAlwaysKept = 2;
  // A version in use would free nothing, and its next user would index it a second time.
  constexpr size_t kMostSkipped = 8;
  versions_.Put(KeyOf(*version), version, charge, dropped);
  for (size_t skipped = 0; versions_.charge() > kCapacity && versions_.size() > kAlwaysKept;) {
    const bool is_in_use = versions_.oldest().value.use_count() > 1;
    versions_.RemoveOldestUnless(is_in_use && skipped++ < kMostSkipped, dropped);
  }
}

}  // namespace framefs
