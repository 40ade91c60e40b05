// The stored bytes of a container.
#pragma once

#include <array>
#include <memory>
#include <string>

#include "absl/functional/function_ref.h"
#include "formats/core/buffer.h"
#include "formats/core/bytes.h"
#include "formats/core/status.h"

namespace framefs {

using ByteSink = absl::FunctionRef<Status(ByteSpan)>;

// Bytes that never change: a read gives those of one version or fails. Thread-safe.
class ByteSource {
 public:
  virtual ~ByteSource() = default;

  virtual uint64_t size() const = 0;
  // For messages.
  virtual const std::string& path() const = 0;

  // Fills `out`. A range that leaves the source is damage: the file is cut short.
  Status Read(uint64_t offset, MutableBytes out) const;
  // These check the range before they allocate.
  StatusOr<ByteSpan> Read(uint64_t offset, uint64_t size, Buffer& buffer) const;
  StatusOr<std::string> ReadString(uint64_t offset, uint64_t size) const;
  // Its first `most` bytes, or all that it has.
  StatusOr<std::string> ReadStart(uint64_t most) const {
    return ReadString(0, std::min(size(), most));
  }
  // Hands a range to `sink` in order, in bounded memory.
  Status ReadInSteps(uint64_t offset, uint64_t size, ByteSink sink) const;

  Status CheckRange(uint64_t offset, uint64_t size) const;

  // Says that a range will be read soon, so that a slow source can fetch many at once. It changes
  // no result. A reader that simply moves forward need not say so.
  virtual void WillRead(uint64_t /*offset*/, uint64_t /*size*/) const {}

  // Says that a reader in this range may well stop at its end, so that a slow source should not
  // fetch past it. It changes no result.
  virtual void NotePart(uint64_t /*begin*/, uint64_t /*end*/) const {}

  // As lseek(2) finds them; size() if there is none.
  virtual uint64_t NextData(uint64_t offset) const { return offset; }
  virtual uint64_t NextHole(uint64_t /*offset*/) const { return size(); }
  // How many decoders a read may have to wait for, one behind the other. A file on disk has 0, and
  // a member of a compressed archive has 1.
  virtual size_t depth() const { return 0; }
  // False if even a small read may wait for long, as for a server or a decoder.
  virtual bool is_quick() const { return true; }

  // Whether it is known to start with all the bytes of `earlier`.
  virtual bool Extends(const ByteSource& earlier) const { return this == &earlier; }

 private:
  virtual Status ReadInRange(uint64_t offset, MutableBytes out) const = 0;
};

using ByteSourcePtr = std::shared_ptr<const ByteSource>;

// Bytes in memory.
class StringSource final : public ByteSource {
 public:
  explicit StringSource(std::string bytes) : bytes_(std::move(bytes)) {}

  uint64_t size() const override { return bytes_.size(); }
  const std::string& path() const override { return path_; }

 private:
  Status ReadInRange(uint64_t offset, MutableBytes out) const override;

  std::string bytes_;
  std::string path_ = "(memory)";
};

// Reads the headers along a walk through a source. Headers that lie close together share a read,
// and those far apart cost a small one each. Not thread-safe.
class HeaderReader {
 public:
  explicit HeaderReader(const ByteSource& source) : source_(source) {}

  const ByteSource& source() const { return source_; }
  // The first offset from `offset` that holds no zero, looking at no more than `most` bytes.
  StatusOr<uint64_t> SkipZeros(uint64_t offset, uint64_t most);

  // Says that a header at `offset` will be read soon. A walk should stay this many ahead.
  static constexpr uint64_t kPeeksAtOnce = 128;
  void WillPeek(uint64_t offset) const { source_.WillRead(offset, kSmallRead); }
  // Up to `size` bytes, fewer at the end of the source. They are valid until the next call.
  StatusOr<ByteSpan> Peek(uint64_t offset, size_t size);
  // Exactly `size` bytes.
  StatusOr<ByteReader> Fields(uint64_t offset, size_t size);
  // The bytes that it has read from the source, and those that it has been asked for.
  uint64_t work_done() const { return work_done_; }

 private:
  static constexpr uint64_t kSmallRead = 256;

  const ByteSource& source_;
  Buffer buffer_;
  ByteSpan held_;
  uint64_t held_offset_ = 0;
  uint64_t work_done_ = 0;
};

}  // namespace framefs
