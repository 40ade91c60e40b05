#include "fs/query/stash.h"

#include <utility>

namespace framefs {

Stash::Parcel::~Parcel() {
  if (stash_ != nullptr) stash_->in_memory_ -= bytes_.size();
}

void Stash::Parcel::Swap(Parcel& other) noexcept {
  std::swap(stash_, other.stash_);
  bytes_.swap(other.bytes_);
  std::swap(place_, other.place_);
  std::swap(size_, other.size_);
}

StatusOr<ByteSpan> Stash::Parcel::Read(uint64_t offset, uint64_t size, Buffer& buffer) const {
  if (bytes_.size() == size_) return AsBytes(bytes_).subspan(offset, size);
  return stash_->file_->Read(place_ + offset, size, buffer);
}

StatusOr<Stash::Parcel> Stash::Put(std::string bytes) {
  constexpr uint64_t kMostInMemory = 4 * kMiB;
  Parcel parcel;
  parcel.stash_ = this;
  parcel.size_ = bytes.size();
  if (in_memory_ + bytes.size() <= kMostInMemory) {
    in_memory_ += bytes.size();
    bytes.shrink_to_fit();
    parcel.bytes_ = std::move(bytes);
  } else {
    ASSIGN_OR_RETURN(parcel.place_, file_->Append(AsBytes(bytes)));
  }
  return parcel;
}

}  // namespace framefs
