// Automerge's column encodings. A column that has ended, or is left out, gives nulls. A malformed
// one clears ok(). None of these is thread-safe.
#pragma once

#include <optional>
#include <type_traits>

#include "formats/core/bytes.h"

namespace framefs::automerge {

// Runs of T, which is uint64_t, int64_t or absl::string_view.
template <typename T>
class RunColumn {
 public:
  explicit RunColumn(ByteSpan bytes) : reader_(bytes) {}

  bool ok() const { return reader_.ok(); }

  std::optional<T> Next() {
    if (left_ == 0 && !StartRun()) return std::nullopt;
    --left_;
    if (literal_) value_ = ReadValue();
    return value_;
  }

  // Uses up the column, in time that follows its stored size whatever its runs claim.
  uint64_t CountRows() {
    uint64_t rows = 0;
    while (StartRun()) {
      if (__builtin_add_overflow(rows, left_, &rows)) return ~uint64_t{0};
      for (; literal_ && left_ > 0 && ok(); --left_) ReadValue();
    }
    return rows;
  }

 private:
  bool StartRun() {
    for (left_ = 0; left_ == 0;) {
      if (reader_.empty()) return false;
      const int64_t count = reader_.SignedVarint();
      literal_ = count < 0;
      if (count == 0) {
        left_ = reader_.Varint();
        value_.reset();
      } else {
        left_ = literal_ ? -static_cast<uint64_t>(count) : static_cast<uint64_t>(count);
        if (!literal_) value_ = ReadValue();
      }
    }
    return true;
  }

  T ReadValue() {
    if constexpr (std::is_same_v<T, uint64_t>) {
      return reader_.Varint();
    } else if constexpr (std::is_same_v<T, int64_t>) {
      return reader_.SignedVarint();
    } else {
      return reader_.Text(reader_.Varint());
    }
  }

  ByteReader reader_;
  uint64_t left_ = 0;
  bool literal_ = false;
  std::optional<T> value_;
};

class DeltaColumn {
 public:
  explicit DeltaColumn(ByteSpan bytes) : deltas_(bytes) {}

  bool ok() const { return deltas_.ok(); }

  std::optional<uint64_t> Next() {
    const std::optional<int64_t> delta = deltas_.Next();
    if (!delta) return std::nullopt;
    return sum_ += static_cast<uint64_t>(*delta);
  }

 private:
  RunColumn<int64_t> deltas_;
  uint64_t sum_ = 0;
};

class BooleanColumn {
 public:
  explicit BooleanColumn(ByteSpan bytes) : reader_(bytes) {}

  bool ok() const { return reader_.ok(); }

  bool Next() {
    for (; left_ == 0; value_ = !value_) {
      if (reader_.empty()) return false;
      left_ = reader_.Varint();
    }
    --left_;
    return value_;
  }

 private:
  ByteReader reader_;
  uint64_t left_ = 0;
  bool value_ = true;  // the first run is of false
};

}  // namespace framefs::automerge
