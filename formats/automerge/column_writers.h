// Writes columns exactly as Automerge does, since hashes cover their bytes. Not thread-safe.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "formats/core/bytes.h"

namespace framefs::automerge {

inline void AppendValue(std::string& out, uint64_t value) {
  for (; value >= 0x80; value >>= 7) out += static_cast<char>(value | 0x80);
  out += static_cast<char>(value);
}

inline void AppendValue(std::string& out, int64_t value) {
  for (; value < -0x40 || value >= 0x40; value >>= 7) out += static_cast<char>(value | 0x80);
  out += static_cast<char>(value & 0x7f);
}

inline void AppendValue(std::string& out, absl::string_view value) {
  AppendValue(out, uint64_t{value.size()});
  out.append(value.data(), value.size());
}

template <typename T>
class RunWriter {
 public:
  void Add(std::optional<T> value) {
    if (count_ > 0 && value != value_) EndRun();
    value_ = value;
    ++count_;
  }

  // A column of nothing but nulls is empty.
  std::string Finish() {
    if (value_ || literal_count_ > 0 || !bytes_.empty()) EndRun();
    EndLiterals();
    return std::move(bytes_);
  }

 private:
  void EndRun() {
    const int64_t count = std::exchange(count_, 0);
    if (value_ && count == 1) {
      AppendValue(literals_, *value_);
      ++literal_count_;
      return;
    }
    EndLiterals();
    if (value_) {
      AppendValue(bytes_, count);
      AppendValue(bytes_, *value_);
    } else {
      // A run of nulls is a zero, and then its length.
      AppendValue(bytes_, int64_t{0});
      AppendValue(bytes_, static_cast<uint64_t>(count));
    }
  }

  void EndLiterals() {
    if (literal_count_ == 0) return;
    AppendValue(bytes_, -std::exchange(literal_count_, 0));
    bytes_ += std::exchange(literals_, "");
  }

  std::string bytes_;
  std::string literals_;
  int64_t literal_count_ = 0;
  std::optional<T> value_;
  int64_t count_ = 0;
};

class DeltaWriter {
 public:
  void Add(std::optional<uint64_t> value) {
    if (!value) return deltas_.Add(std::nullopt);
    deltas_.Add(static_cast<int64_t>(*value - std::exchange(sum_, *value)));
  }
  std::string Finish() { return deltas_.Finish(); }

 private:
  RunWriter<int64_t> deltas_;
  uint64_t sum_ = 0;
};

class BooleanWriter {
 public:
  void Add(bool value) {
    if (value != std::exchange(value_, value)) AppendValue(bytes_, std::exchange(count_, 0));
    ++count_;
  }
  bool is_all_false() const { return bytes_.empty(); }
  std::string Finish() {
    if (count_ > 0) AppendValue(bytes_, count_);
    return std::move(bytes_);
  }

 private:
  std::string bytes_;
  bool value_ = false;
  uint64_t count_ = 0;
};

}  // namespace framefs::automerge
