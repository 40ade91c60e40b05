#include "cache/index/stream_records.h"

#include <zstd.h>

#include <algorithm>
#include <random>

#include "cache/base/temp_spill.h"
#include "formats/core/digest.h"
#include "formats/core/limits.h"

namespace framefs {
namespace {

constexpr uint64_t kLargestCheckpoint = 9 * kMiB;
constexpr uint64_t kInSpill = uint64_t{1} << 63;  // a bit of Mark::place

enum class SavedEnd : uint8_t { kNone, kWhole, kCut, kDamaged };

template <typename T>
void AppendAll(std::string& out, const std::vector<T>& items) {
  AppendSized(out, {reinterpret_cast<const char*>(items.data()), items.size() * sizeof(T)});
}

template <typename T>
std::vector<T> TakeAll(ByteReader& fields) {
  std::vector<T> items;
  for (ByteReader list(fields.Sized()); list.rest().size() >= sizeof(T);)
    items.push_back(list.Le<T>());
  return items;
}

// A limit or a missing dictionary depends on the options, so only damage is saved.
void AppendEnd(std::string& out, const std::optional<StreamRecord::End>& end) {
  if (!end || (!end->failure.ok() && !absl::IsDataLoss(end->failure)))
    return AppendLe(out, SavedEnd::kNone);
  AppendLe(out, !end->failure.ok() ? SavedEnd::kDamaged
                : end->cut         ? SavedEnd::kCut
                                   : SavedEnd::kWhole);
  AppendLe(out, std::array{end->size, end->source_end, end->range_end, end->tail_hash});
  AppendSized(out, end->failure.message());
}

std::optional<StreamRecord::End> TakeEnd(ByteReader& fields) {
  const auto kind = fields.Le<SavedEnd>();
  if (kind == SavedEnd::kNone) return std::nullopt;
  const auto [size, source_end, range_end, tail_hash] = fields.Le<std::array<uint64_t, 4>>();
  const absl::string_view message = fields.Sized();
  if (size > kFrameSizeLimit.most || source_end > range_end) fields.Fail();
  return StreamRecord::End{{size, source_end, kind == SavedEnd::kCut,
                            kind == SavedEnd::kDamaged ? Damage(message) : OkStatus()},
                           range_end,
                           tail_hash};
}

}  // namespace

std::optional<uint64_t> StreamRecord::HashOf(uint64_t part, uint64_t size) const {
  if (size == kPartSize) return part < hashes.size() ? std::optional(hashes[part]) : std::nullopt;
  return end && end->size == part * kPartSize + size ? std::optional(end->tail_hash) : std::nullopt;
}

std::optional<Mark> StreamRecord::MarkFor(uint64_t offset) const {
  const auto after = std::ranges::upper_bound(marks, offset, {}, &Mark::offset);
  return after == marks.begin() ? std::nullopt : std::optional(*(after - 1));
}

void StreamRecords::Forget(uint64_t frame) {
  const MutexLock lock(mutex_);
  records_.erase(frame);
}

StatusOr<uint64_t> StreamRecords::Store(ByteSpan bytes) {
  MutexLock lock(mutex_);
  if (pile_size_ + bytes.size() > quota())
    return absl::ResourceExhaustedError("the quota is used up");
  if (std::exchange(pile_size_, pile_size_ + bytes.size()) == 0) {
    std::random_device random;
    pile_ = std::bit_cast<IndexStore::Key>(std::array{random(), random(), random(), random()});
  }
  const IndexStore::Key pile = pile_;
  lock.Unlock();
  if (StatusOr<uint64_t> place = store_->AppendToPile(pile, bytes); place.ok()) return place;
  lock.Lock();
  if (spill_ == nullptr) spill_ = MakeTempSpill();
  const SpillPtr spill = spill_;
  lock.Unlock();
  ASSIGN_OR_RETURN(const uint64_t place, spill->Append(bytes));
  return place | kInSpill;
}

void StreamRecords::AddCheckpoint(uint64_t frame, const Checkpoint& checkpoint) {
  std::string bytes;
  AppendSized(bytes, checkpoint.state);
  const size_t start = bytes.size();
  bytes.resize(start + ZSTD_compressBound(checkpoint.window.size()));
  const size_t packed = ZSTD_compress(&bytes[start], bytes.size() - start, checkpoint.window.data(),
                                      checkpoint.window.size(), 1);
  if (ZSTD_isError(packed) != 0) return;
  bytes.resize(start + packed);
  const StatusOr<uint64_t> place = Store(AsBytes(bytes));
  if (!place.ok()) return;
  const Mark mark{checkpoint.offset, checkpoint.source_offset, *place, bytes.size(),
                  QuickHash(AsBytes(bytes))};
  Change(frame, [&](StreamRecord& record) {
    record.marks.insert(std::ranges::upper_bound(record.marks, mark.offset, {}, &Mark::offset),
                        mark);
  });
}

std::optional<Checkpoint> StreamRecords::ReadCheckpoint(const Mark& mark) {
  if (mark.size > kLargestCheckpoint || store_ == nullptr) return std::nullopt;
  MutexLock lock(mutex_);
  const IndexStore::Key pile = pile_;
  const SpillPtr spill = (mark.place & kInSpill) != 0 ? spill_ : nullptr;
  lock.Unlock();
  const Buffer bytes(mark.size);
  const Status read = spill != nullptr ? spill->Read(mark.place & ~kInSpill, bytes.bytes())
                                       : store_->ReadFromPile(pile, mark.place, bytes.bytes());
  if (!read.ok() || QuickHash(bytes.bytes()) != mark.hash) return std::nullopt;
  ByteReader fields(ByteSpan(bytes.bytes()));
  Checkpoint checkpoint{mark.offset, mark.source_offset, std::string(fields.Sized())};
  const ByteSpan packed = fields.rest();
  const uint64_t size = ZSTD_getFrameContentSize(packed.data(), packed.size());
  if (size > kLargestCheckpoint) return std::nullopt;
  checkpoint.window.resize(size);
  if (ZSTD_decompress(checkpoint.window.data(), size, packed.data(), packed.size()) != size)
    return std::nullopt;
  return checkpoint;
}

bool StreamRecords::HasFailure() {
  const MutexLock lock(mutex_);
  return std::ranges::any_of(records_, [](const auto& entry) {
    return entry.second.end && !entry.second.end->failure.ok();
  });
}

uint64_t StreamRecords::HashedBytes() {
  const MutexLock lock(mutex_);
  uint64_t bytes = 0;
  for (const auto& [frame, record] : records_) bytes += record.hashes.size() * kPartSize;
  return bytes;
}

uint64_t StreamRecords::EstimateMemory() {
  const MutexLock lock(mutex_);
  uint64_t bytes = spill_ == nullptr ? 0 : IndexStore::kLargestInMemory;
  for (const auto& [frame, record] : records_) {
    bytes += sizeof record + record.hashes.capacity() * sizeof(uint64_t) +
             record.marks.capacity() * sizeof(Mark);
  }
  return bytes;
}

std::optional<std::string> StreamRecords::Encode() {
  const MutexLock lock(mutex_);
  has_news_ = false;
  std::string payload;
  AppendLe(payload, pile_);
  bool worth_saving = false;
  for (const auto& [frame, record] : records_) {
    std::vector<Mark> marks = record.marks;
    std::erase_if(marks, [](const Mark& mark) { return (mark.place & kInSpill) != 0; });
    worth_saving = worth_saving || !marks.empty() || (record.end && !record.hashes.empty());
    AppendLe(payload, frame);
    AppendAll(payload, record.hashes);
    AppendAll(payload, marks);
    AppendEnd(payload, record.end);
  }
  return worth_saving ? std::optional(std::move(payload)) : std::nullopt;
}

void StreamRecords::Restore(absl::string_view payload) {
  ByteReader fields(payload);
  const auto pile = fields.Le<IndexStore::Key>();
  const uint64_t pile_size = store_->PileSize(pile);
  std::map<uint64_t, StreamRecord> records;
  while (!fields.empty()) {
    const auto frame = fields.Le<uint64_t>();
    StreamRecord record{TakeAll<uint64_t>(fields), TakeAll<Mark>(fields), TakeEnd(fields)};
    const uint64_t hashed = (record.hashes.size() + 1) * kPartSize;
    std::erase_if(record.marks, [&](const Mark& mark) {
      return mark.place >= pile_size || mark.offset > hashed;
    });
    std::ranges::sort(record.marks, {}, &Mark::offset);
    if (record.end && (record.end->size >= hashed || record.end->source_end <= frame))
      record.end.reset();
    // A pass over a frame that is known to be whole makes no checkpoints.
    if (record.marks.empty() && pile != IndexStore::kNoKey && pile_size == 0 && record.is_whole())
      record.end.reset();
    records[frame] = std::move(record);
  }
  if (!fields.ok()) return;
  const MutexLock lock(mutex_);
  records_ = std::move(records);
  pile_ = pile;
  pile_size_ = pile_size;
}

}  // namespace framefs
