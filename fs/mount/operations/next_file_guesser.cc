#include "fs/mount/operations/next_file_guesser.h"

#include <bit>

#include "absl/hash/hash.h"
#include "formats/table.h"

namespace framefs {
namespace {

constexpr uint64_t kWorthAGuess = 32 * kMiB;

// A member's neighbours come from the same decoder, which ReadAhead keeps ahead already.
bool IsViewOfFileOnDisk(const Entry& entry) {
  return entry.traits.is_view && !HasHolder(entry.key.source);
}

// The next file in the same folder whose name suggests a view, or "".
std::string NextCandidate(NameResolver& names, const std::string& source) {
  constexpr uint64_t kMostSkipped = 8;
  const std::string folder(FolderOf(source));
  const ListingPtr listing =
      names.listings.Get(names.engine.tree, folder, WorkAllowance::Unlimited()).value_or(nullptr);
  if (listing == nullptr) return "";
  const FolderEntries& entries = listing->entries();
  uint64_t first = 0;
  for (uint64_t stride = std::bit_floor(entries.size); stride > 0; stride /= 2) {
    if (first + stride <= entries.size && entries.at(first + stride - 1)->name <= NameOf(source))
      first += stride;
  }
  for (uint64_t i = first; i < std::min(first + kMostSkipped, entries.size); ++i) {
    const std::string name = entries.at(i)->name;
    const std::vector<Candidate> candidates = CandidatesFor(name);
    if (!candidates.empty() && candidates[0].format->has_view()) return JoinPath(folder, name);
  }
  return "";
}

// The scan of a larger file may fetch all of it without decoding any.
void IndexIfSmall(Engine&, OpenContainer& container) {
  if (container.source()->size() <= kWorthAGuess) container.GetUncheckedView().IgnoreError();
}

void DecodeStart(Engine& engine, OpenContainer& container) {
  const StatusOr<SeekIndexPtr> view = container.GetView();
  if (view.ok()) engine.read_ahead.Warm(std::make_shared<const SlicedContent>(*view));
}

// In the other order, the pages with headers would come one by one, and then the gaps between them.
void FetchStartAndIndex(Engine& engine, OpenContainer& container) {
  constexpr uint64_t kFetchedOfEach = 4 * kMiB;
  container.source()->WillRead(0, std::min(container.source()->size(), kFetchedOfEach));
  IndexIfSmall(engine, container);
}

}  // namespace

void NextFileGuesser::OnAskedForSize(const Entry& entry, const FileStat& stat) {
  const std::string& source = entry.key.source;
  const size_t files_ahead =
      IsViewOfFileOnDisk(entry) ? names_.engine.tree.RequestsAheadOf(stat) : 0;
  if (files_ahead == 0) return;
  const size_t slot = SlotOf(source);
  MutexLock lock(mutex_);
  const bool reads_what_it_sizes = sized_[slot].last_used == read_through_[slot].last_used;
  if (reads_what_it_sizes) sized_[slot].last_used = source;
  lock.Unlock();
  if (reads_what_it_sizes) return FetchAfter(source, files_ahead);
  NoteUse(source, {sized_, files_ahead, IndexIfSmall});
}

std::function<void()> NextFileGuesser::NearEndOf(const Entry& entry, const ServedFile& file) {
  if (!IsViewOfFileOnDisk(entry)) return nullptr;
  const size_t files_ahead = names_.engine.tree.RequestsAheadOf(file.detected.stat);
  // To hand a small file to another thread takes longer than to decode it.
  if (files_ahead == 0 && file.content->size() <= kLightFrameSize) return nullptr;
  return [this, &entry, files_ahead] {
    NoteUse(entry.key.source, {read_through_, 1, DecodeStart});
    if (files_ahead > 0) FetchAfter(entry.key.source, files_ahead);
  };
}

size_t NextFileGuesser::SlotOf(const std::string& source) {
  return absl::Hash<absl::string_view>()(FolderOf(source)) % std::tuple_size_v<ProgressByFolder>;
}

void NextFileGuesser::FetchAfter(const std::string& source, size_t files_ahead) {
  constexpr size_t kMostFetched = 8;
  NoteUse(source, {fetched_, std::min(files_ahead, kMostFetched), FetchStartAndIndex});
}

// Two neighbours that are used in order suggest that those after them are next.
void NextFileGuesser::NoteUse(const std::string& source, PrefetchRule rule) {
  const size_t slot = SlotOf(source);
  MutexLock lock(mutex_);
  Progress& progress = rule.progress[slot];
  const std::string previous = std::exchange(progress.last_used, source);
  if (previous > source || FolderOf(previous) != FolderOf(source)) progress.last_prepared.clear();
  lock.Unlock();
  if (previous.empty() || previous >= source) return;
  jobs_.Post({slot, 0}, [=, this] {
    if (NextCandidate(names_, previous) == source) PrepareAfter(source, rule, slot);
  });
}

void NextFileGuesser::PrepareAfter(const std::string& source, PrefetchRule rule, size_t slot) {
  constexpr size_t kMostWaiting = 64;
  std::string next = source;
  for (size_t i = 0; i < rule.files_ahead && waiting_jobs_ < kMostWaiting; ++i) {
    next = NextCandidate(names_, next);
    if (next.empty()) return;
    MutexLock lock(mutex_);
    if (next <= rule.progress[slot].last_prepared) continue;
    rule.progress[slot].last_prepared = next;
    lock.Unlock();
    if (rule.files_ahead == 1) return Prepare(next, rule.prepare);
    ++waiting_jobs_;
    prefetch_jobs_.Post([=, this] {
      --waiting_jobs_;
      Prepare(next, rule.prepare);
    });
  }
}

void NextFileGuesser::Prepare(const std::string& source, Preparation prepare) {
  const auto container =
      OpenContainer::Open(names_.engine, source, {.allowance = WorkAllowance::UpTo(kWorthAGuess)});
  if (container.ok() && (*container)->has_view()) prepare(names_.engine, **container);
}

}  // namespace framefs
