#include "cache/index/table_pages.h"

#include <algorithm>

namespace framefs {
namespace {

constexpr uint64_t kTablePageSize = kKiB;
constexpr size_t kTablePageCount = 4000;

}  // namespace

class TablePages::CachedTable final : public ByteSource {
 public:
  CachedTable(TablePages& pages, ByteSourcePtr table, uint64_t id)
      : pages_(pages), table_(std::move(table)), id_(id) {}

  uint64_t size() const override { return table_->size(); }
  const std::string& path() const override { return table_->path(); }

 private:
  Status ReadInRange(uint64_t offset, MutableBytes out) const override {
    if (out.size() > kTablePageSize) return table_->Read(offset, out);
    while (!out.empty()) {
      const size_t size = std::min(out.size(), kTablePageSize - offset % kTablePageSize);
      RETURN_IF_ERROR(pages_.Read(*table_, id_, offset, out.first(size)));
      offset += size;
      out = out.subspan(size);
    }
    return OkStatus();
  }

  TablePages& pages_;
  const ByteSourcePtr table_;
  const uint64_t id_;
};

ByteSourcePtr TablePages::Cached(ByteSourcePtr table) {
  const MutexLock lock(mutex_);
  pages_.resize(kTablePageCount);
  return std::make_shared<const CachedTable>(*this, std::move(table), ++last_table_id_);
}

Status TablePages::Read(const ByteSource& table, uint64_t table_id, uint64_t offset,
                        MutableBytes out) {
  // Each table starts at a place of its own.
  constexpr uint64_t kStride = 1543;
  const uint64_t number = offset / kTablePageSize;
  const uint64_t start = number * kTablePageSize;
  const size_t place = (table_id * kStride + number) % kTablePageCount;
  MutexLock lock(mutex_);
  if (pages_[place].table_id != table_id || pages_[place].number != number) {
    lock.Unlock();
    ASSIGN_OR_RETURN(std::string bytes,
                     table.ReadString(start, std::min(kTablePageSize, table.size() - start)));
    lock.Lock();
    pages_[place] = {table_id, number, std::move(bytes)};
  }
  std::ranges::copy(AsBytes(pages_[place].bytes).subspan(offset - start, out.size()), out.begin());
  return OkStatus();
}

}  // namespace framefs
