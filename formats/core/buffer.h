// Uninitialised bytes on the heap. Not thread-safe.
#pragma once

#include <algorithm>
#include <memory>

#include "formats/core/bytes.h"

namespace framefs {

// Every Buffer is followed by this many bytes that may be read and overwritten, so that inner
// loops can move whole vectors without a tail case.
inline constexpr size_t kBufferSlack = 128;

class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(size_t size) { Reset(size); }

  static Buffer CopyOf(ByteSpan bytes) {
    Buffer copy(bytes.size());
    std::ranges::copy(bytes, copy.data_.get());
    return copy;
  }

  // Makes the buffer `size` bytes long. Its content is lost.
  MutableBytes Reset(size_t size) {
    if (data_ == nullptr || size > capacity_) {
      *this = Buffer();
      data_ = std::make_unique_for_overwrite<uint8_t[]>(size + kBufferSlack);
      capacity_ = size;
    }
    size_ = size;
    return bytes();
  }

  // Keeps the first bytes, and all its memory.
  void Shorten(size_t size) { size_ = std::min(size, size_); }

  MutableBytes bytes() const { return {data_.get(), size_}; }
  size_t size() const { return size_; }
  size_t capacity() const { return capacity_; }

 private:
  std::unique_ptr<uint8_t[]> data_;
  size_t size_ = 0;
  size_t capacity_ = 0;
};

}  // namespace framefs
